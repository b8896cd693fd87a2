//! A loopback stand-in for magic-wormhole's transit relay.
//!
//! Like the real one, it has no half-close: once either caller stops sending, both are dropped, with
//! whatever is still on its way.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};

use super::{Fault, Port, Proxy, Spot, eventually};

/// A relay that can be stopped, and started again on its port.
pub struct Relay {
    pub address: SocketAddr,
    running: Option<(Arc<Switchboard>, JoinHandle<()>)>,
    _port: Port,
}

/// The state that a relay's threads share.
#[derive(Default)]
struct Switchboard {
    is_stopped: AtomicBool,
    sockets: Mutex<Vec<TcpStream>>,
    waiting: Mutex<Vec<Arc<Call>>>,
    requests: Mutex<Vec<String>>,
    detour: OnceLock<Detour>,
}

/// A proxy that joined calls pass through, and the port at which they come back from it.
struct Detour {
    proxy: SocketAddr,
    way_back: TcpListener,
}

/// A connection that has asked to be relayed.
struct Call {
    token: String,
    side: String,
    socket: TcpStream,
    /// Its caller has vanished, and the relay cannot tell.
    is_dead: AtomicBool,
    partner: OnceLock<Partner>,
}

/// The other side of a call.
struct Partner {
    socket: TcpStream,
    /// Where bytes for it are written: its socket, or the way to the proxy.
    onward: TcpStream,
}

impl Relay {
    pub fn start() -> Self {
        let port = Port::reserve(Ipv4Addr::LOCALHOST.into()).unwrap();
        let mut relay = Self {
            address: port.address(),
            running: None,
            _port: port,
        };
        relay.restart();
        relay
    }

    pub fn restart(&mut self) {
        self.stop();
        let listener = TcpListener::bind(self.address).unwrap();
        let board = Arc::<Switchboard>::default();
        let shared = board.clone();
        let acceptor = thread::spawn(move || {
            let callers = listener.incoming().flatten();
            for caller in callers.take_while(|_| !shared.is_stopped.load(SeqCst)) {
                shared.sockets.lock().unwrap().push(clone(&caller));
                let shared = shared.clone();
                thread::spawn(move || shared.serve(caller));
            }
        });
        self.running = Some((board, acceptor));
    }

    pub fn stop(&mut self) {
        let Some((board, acceptor)) = self.running.take() else {
            return;
        };
        board.is_stopped.store(true, SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
        acceptor.join().unwrap();
        board.sockets.lock().unwrap().iter().for_each(close);
    }

    /// Waits until so many calls lack their other side.
    #[track_caller]
    pub fn await_waiting(&self, calls: usize) {
        let count = || self.board().waiting.lock().unwrap().len();
        eventually(|| (count() == calls).then_some(())).expect("the calls never came");
    }

    /// Turns the waiting calls into dead connections, which the relay still hands over.
    pub fn strand_waiting(&self) {
        for call in self.board().waiting.lock().unwrap().iter() {
            call.is_dead.store(true, SeqCst);
        }
    }

    /// Passes all calls that are joined from now on through a proxy, whose dialler is the TLS client.
    pub fn intercept(&self, fault: Option<(Spot, Fault)>) -> Proxy {
        let way_back = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let proxy = Proxy::to(way_back.local_addr().unwrap(), fault);
        let detour = Detour {
            proxy: proxy.address,
            way_back,
        };
        assert!(self.board().detour.set(detour).is_ok());
        proxy
    }

    /// The first line of every call: all that a relay sees outside TLS.
    pub fn requests(&self) -> Vec<String> {
        self.board().requests.lock().unwrap().clone()
    }

    fn board(&self) -> &Switchboard {
        &self.running.as_ref().expect("the relay is running").0
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Switchboard {
    fn serve(&self, mut socket: TcpStream) {
        let line = read_line(&socket).unwrap_or_default();
        self.requests.lock().unwrap().push(line.clone());
        let Some(call) = Call::parse(&line, &socket).map(Arc::new) else {
            let _ = socket.write_all(b"bad handshake\n");
            return close(&socket);
        };
        self.register(&call);
        let _ = call.forward();
        if !call.is_dead.load(SeqCst) {
            let mut waiting = self.waiting.lock().unwrap();
            waiting.retain(|other| !Arc::ptr_eq(other, &call));
            close(&socket);
            if let Some(partner) = call.partner.get() {
                close(&partner.socket);
            }
        }
    }

    fn register(&self, call: &Arc<Call>) {
        let mut waiting = self.waiting.lock().unwrap();
        let is_match = |other: &Arc<Call>| other.token == call.token && other.side != call.side;
        let Some(at) = waiting.iter().position(is_match) else {
            return waiting.push(call.clone());
        };
        let other = waiting.remove(at);
        for spare in waiting.extract_if(.., |spare| spare.token == call.token) {
            close(&spare.socket);
        }
        let mut pair = [&**call, &*other];
        pair.sort_by_key(|call| &call.side);
        self.join(pair);
    }

    /// The TLS client comes first.
    fn join(&self, [client, server]: [&Call; 2]) {
        let [to_server, to_client] = match self.detour.get() {
            None => [clone(&server.socket), clone(&client.socket)],
            Some(detour) => detour.between(&client.socket, &server.socket),
        };
        for (call, other, onward) in [(client, server, to_server), (server, client, to_client)] {
            let socket = clone(&other.socket);
            let _ = call.partner.set(Partner { socket, onward });
        }
        // The client speaks first, so it must not hear before the server has.
        for call in [server, client] {
            if !call.is_dead.load(SeqCst) {
                let _ = (&call.socket).write_all(b"ok\n");
            }
        }
    }
}

impl Detour {
    /// Returns where to write for the server, and for the client.
    fn between(&self, client: &TcpStream, server: &TcpStream) -> [TcpStream; 2] {
        let near = TcpStream::connect(self.proxy).unwrap();
        let (far, _) = self.way_back.accept().unwrap();
        for (from, to) in [(&near, client), (&far, server)] {
            let [mut from, mut to] = [from, to].map(clone);
            thread::spawn(move || io::copy(&mut from, &mut to));
        }
        [near, far]
    }
}

impl Call {
    fn parse(line: &str, socket: &TcpStream) -> Option<Self> {
        let request = line.strip_prefix("please relay ")?;
        let (token, side) = request.split_once(" for side ")?;
        let is_word = |text: &str, length| {
            text.len() == length && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
        };
        (is_word(token, 64) && is_word(side, 16)).then(|| Self {
            token: token.to_owned(),
            side: side.to_owned(),
            socket: clone(socket),
            is_dead: AtomicBool::new(false),
            partner: OnceLock::new(),
        })
    }

    /// Passes on what the caller sends, until it stops.
    fn forward(&self) -> io::Result<()> {
        let mut socket = &self.socket;
        let mut buffer = vec![0; 64 << 10];
        loop {
            match (socket.read(&mut buffer)?, self.partner.get()) {
                (0, _) => return Ok(()),
                (_, None) => return socket.write_all(b"impatient\n"),
                // A dead partner takes everything.
                (length, Some(partner)) => drop((&partner.onward).write_all(&buffer[..length])),
            }
        }
    }
}

/// Reads not a byte beyond the line.
fn read_line(mut socket: &TcpStream) -> io::Result<String> {
    let mut line = String::new();
    let mut byte = [0];
    loop {
        socket.read_exact(&mut byte)?;
        match byte {
            [b'\n'] => return Ok(line),
            [other] => line.push(other.into()),
        }
    }
}

fn clone(socket: &TcpStream) -> TcpStream {
    let _ = socket.set_nodelay(true);
    socket.try_clone().unwrap()
}

fn close(socket: &TcpStream) {
    let _ = socket.shutdown(Shutdown::Both);
}
