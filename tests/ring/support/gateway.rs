//! Something on loopback that stands between a dialler and its neighbour, and speaks before TLS does.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// A loopback stand-in for a proxy or a load balancer.
pub struct Gateway {
    pub address: SocketAddr,
    /// For each call, the `HOST:PORT` that it asked for, or how far it got.
    requests: Arc<Mutex<Vec<String>>>,
    closed: Arc<AtomicBool>,
}

/// What a call asked for, and its connection to the target if it was granted.
type Opened = (String, Option<TcpStream>);

impl Gateway {
    /// A proxy that sends every call to `target`, whatever it asks for. `login` is `USER:PASSWORD`.
    pub fn proxy(scheme: &str, target: SocketAddr, login: Option<&'static str>) -> Self {
        let open = if scheme == "http" { http } else { socks5 };
        Self::serve(move |caller| open(caller, target, login))
    }

    /// A load balancer that puts `header` before the dialler's bytes.
    pub fn prefixing(header: &'static [u8], target: SocketAddr) -> Self {
        Self::serve(move |_| {
            let mut onward = TcpStream::connect(target)?;
            onward.write_all(header)?;
            Ok((String::new(), Some(onward)))
        })
    }

    /// A server that gives one of the `replies` to each message. It then joins the call to `target`,
    /// or hangs up if there is none.
    pub fn scripted(replies: &[&[u8]], target: Option<SocketAddr>) -> Self {
        let replies = Vec::from_iter(replies.iter().map(|reply| reply.to_vec()));
        Self::serve(move |mut caller| {
            for reply in &replies {
                // On loopback, a short message arrives in one piece.
                if caller.read(&mut [0; 1024])? > 0 {
                    caller.write_all(reply)?;
                }
            }
            Ok((String::new(), target.map(TcpStream::connect).transpose()?))
        })
    }

    /// A server that notes each caller's first message, gives one `reply`, and hangs up.
    pub fn recording(reply: &'static [u8]) -> Self {
        Self::serve(move |mut caller| {
            let mut message = [0; 1024];
            let length = caller.read(&mut message)?;
            caller.write_all(reply)?;
            Ok((String::from_utf8_lossy(&message[..length]).into(), None))
        })
    }

    /// How many calls asked for a host, or were refused their login.
    pub fn logins(&self) -> usize {
        self.requests().iter().filter(|it| !it.is_empty()).count()
    }

    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }

    fn serve(open: impl Fn(&TcpStream) -> io::Result<Opened> + Send + 'static) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let gateway = Self {
            address: listener.local_addr().unwrap(),
            requests: Arc::default(),
            closed: Arc::default(),
        };
        let requests = gateway.requests.clone();
        let closed = gateway.closed.clone();
        thread::spawn(move || {
            let callers = listener.incoming().flatten();
            for caller in callers.take_while(|_| !closed.load(SeqCst)) {
                // Held throughout, so that a test sees a call whose answer the party has had.
                let mut requests = requests.lock().unwrap();
                let (request, onward) = open(&caller).unwrap_or_default();
                requests.push(request);
                if let Some(onward) = onward {
                    pump(&caller, &onward);
                    pump(&onward, &caller);
                }
            }
        });
        gateway
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.closed.store(true, SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

fn pump(from: &TcpStream, to: &TcpStream) {
    let [mut from, mut to] = [from, to].map(|socket| socket.try_clone().unwrap());
    thread::spawn(move || {
        let _ = io::copy(&mut from, &mut to);
        let _ = to.shutdown(Shutdown::Write);
    });
}

fn http(mut caller: &TcpStream, target: SocketAddr, login: Option<&str>) -> io::Result<Opened> {
    let lines = BufReader::new(caller).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let request = head
        .first()
        .and_then(|line| line.strip_prefix("CONNECT ")?.strip_suffix(" HTTP/1.1"));
    let request = request.ok_or(io::ErrorKind::InvalidData)?.to_owned();
    let header = |login| format!("Proxy-Authorization: Basic {}", STANDARD.encode(login));
    let (status, onward) = match login.is_none_or(|login| head.contains(&header(login))) {
        true => TcpStream::connect(target).map_or((502, None), |onward| (200, Some(onward))),
        false => (407, None),
    };
    // It repeats the request, password and all, as some error pages do.
    let response = format!("HTTP/1.0 {status} {}\r\nVia: test\r\n\r\n", head.join(" "));
    caller.write_all(response.as_bytes())?;
    Ok((request, onward))
}

fn socks5(mut caller: &TcpStream, target: SocketAddr, login: Option<&str>) -> io::Result<Opened> {
    let mut source = caller;
    let mut take = |count: u8| {
        let mut bytes = vec![0; count.into()];
        source.read_exact(&mut bytes).map(|()| bytes)
    };
    let offered = take(2)?[1];
    let method = if login.is_some() { 2 } else { 0 };
    if !take(offered)?.contains(&method) {
        caller.write_all(&[5, 0xff])?;
        return Ok(Opened::default());
    }
    caller.write_all(&[5, method])?;
    if let Some(login) = login {
        let user = take(2).and_then(|head| take(head[1]))?;
        let password = take(1).and_then(|head| take(head[0]))?;
        let is_right = [user, password].join(&b':') == login.as_bytes();
        caller.write_all(&[1, u8::from(!is_right)])?;
        if !is_right {
            return Ok(("a wrong login".to_owned(), None));
        }
    }
    let host = match take(5)?[..] {
        [5, 1, 0, 3, length] => take(length)?,
        [5, 1, 0, 1, first] => format!("{:?}", [vec![first], take(3)?].concat()).into(),
        _ => return Err(io::Error::other("it asked for no connection to a host")),
    };
    let port = take(2)?;
    let onward = TcpStream::connect(target).ok();
    caller.write_all(&[
        5,
        if onward.is_some() { 0 } else { 5 },
        0,
        1,
        0,
        0,
        0,
        0,
        0,
        0,
    ])?;
    let port = u16::from_be_bytes([port[0], port[1]]);
    Ok((format!("{}:{port}", String::from_utf8_lossy(&host)), onward))
}
