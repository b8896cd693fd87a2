//! Links through an HTTP or SOCKS5 proxy, and through a load balancer that adds a header.

use std::net::Ipv4Addr;

use crate::support::{BANK, Gateway, Port, Process, Ring, TELCO, assert_mentions, side_by_side};

const SCHEMES: [&str; 2] = ["http", "socks5"];
const LOGIN: &str = "ann:hunter@2";

/// A name that only the proxy knows.
const FAR_AWAY: &str = "telco.invalid:7002";

fn route_through(ring: &Ring, proxy: &str) {
    let direct = format!("[successor]\naddress = \"{}\"", ring.address(TELCO));
    let proxied = format!("[successor]\naddress = \"{FAR_AWAY}\"\nproxy = \"{proxy}\"");
    ring.edit(BANK, &direct, &proxied);
}

#[track_caller]
fn assert_no_password(text: &str) {
    // The second is how the login starts in base64.
    assert!(
        !text.contains("hunter") && !text.contains("YW5uOmh1"),
        "{text}"
    );
}

#[test]
fn a_link_goes_through_a_proxy_whose_password_shows_nowhere() {
    for (scheme, login) in SCHEMES
        .into_iter()
        .flat_map(|s| [(s, None), (s, Some(LOGIN))])
    {
        let ring = Ring::new(2, "soprf");
        let gateway = Gateway::proxy(scheme, ring.address(TELCO), login);
        let written = if login.is_some() {
            "ann:hunter%402@"
        } else {
            ""
        };
        route_through(&ring, &format!("{scheme}://{written}{}", gateway.address));
        let route = format!("{FAR_AWAY} through {scheme}://{}", gateway.address);

        let bank = ring.start(BANK, "-vv --report r.json --audit-log audit.jsonl");
        bank.await_log(&format!(
            "waiting for telco at {route} (the proxy cannot reach it"
        ));
        let ended = ring.completes([bank, ring.start(TELCO, "-vv")]);
        assert!(gateway.requests().iter().all(|asked| asked == FAR_AWAY));

        let described = ring
            .folder
            .run("check --config bank.toml")
            .succeeded()
            .output;
        assert_mentions(&described, &[&route]);
        let files = ["r.json", "audit.jsonl"].map(|name| ring.folder.read(name));
        for text in files
            .iter()
            .chain([&described, &ended[0].log, &ended[1].log])
        {
            assert_no_password(text);
        }
    }
}

#[test]
fn a_refused_login_is_not_tried_again() {
    side_by_side(SCHEMES, |scheme| {
        for (written, fault) in [("ann:hunter3@", "refused the user"), ("", "wants a user")] {
            let ring = Ring::new(2, "soprf");
            let gateway = Gateway::proxy(scheme, ring.address(TELCO), Some(LOGIN));
            route_through(&ring, &format!("{scheme}://{written}{}", gateway.address));
            let ended = ring.start(BANK, "-vv --audit-log audit.jsonl").finish();
            ended.failed(2, &[fault, "successor.proxy"]);
            assert_no_password(&(ended.log + &ring.folder.read("audit.jsonl")));
            assert_eq!(gateway.requests().len(), 1);
        }
    });
}

#[test]
fn a_password_is_sent_once_however_the_proxy_refuses_it() {
    let asks_password: &[u8] = &[5, 2];
    let wants_ntlm: &[u8] = b"HTTP/1.1 407 No\r\nProxy-Authenticate: Negotiate\r\n\
                              Proxy-Authenticate: NTLM\r\n\r\n";
    let cases: [(&str, &[&[u8]], &str); 5] = [
        ("socks5", &[asks_password, &[5, 1]], "refused the user"),
        ("socks5", &[asks_password, b"no"], "refused the user"),
        ("socks5", &[asks_password, &[]], "no answer to the user"),
        ("socks5", &[&[5, 0xff]], "takes no plain password"),
        ("http", &[wants_ntlm], "wants a login by Negotiate or NTLM"),
    ];
    side_by_side(cases, |(scheme, replies, fault)| {
        let ring = Ring::new(2, "soprf");
        let gateway = Gateway::scripted(replies, None);
        let proxy = format!("{scheme}://ann:hunter2@{}", gateway.address);
        route_through(&ring, &proxy);
        let ended = ring.start(BANK, "-vv").finish();
        ended.failed(2, &[fault, "successor.proxy"]);
        assert_no_password(&ended.log);
        assert_eq!(gateway.requests().len(), 1);
    });
}

#[test]
fn a_password_that_may_be_wrong_is_sent_again_only_after_growing_pauses() {
    let forbidden: &[u8] = b"HTTP/1.1 403 Forbidden\r\n\r\n";
    side_by_side([forbidden, b"junk"], |reply| {
        let ring = Ring::new(2, "soprf");
        let gateway = Gateway::recording(reply);
        route_through(&ring, &format!("http://ann:hunter2@{}", gateway.address));
        let ended = ring.start(BANK, "--connect-timeout 2").finish();
        ended.failed(3, &["the proxy"]);
        assert!(
            (1..=3).contains(&gateway.logins()),
            "{:?}",
            gateway.requests()
        );
    });
}

#[test]
fn a_tunnel_opens_however_the_proxy_grants_it() {
    let interim: &[u8] = b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n\r\n";
    let bound_to_name: &[u8] = b"\x05\0\0\x03\x02ab\0\x01";
    let cases: [(&str, &[&[u8]]); 2] = [
        ("http", &[interim]),
        ("socks5", &[&[5, 2], &[5, 0], bound_to_name]),
    ];
    side_by_side(cases, |(scheme, replies)| {
        let ring = Ring::new(2, "soprf");
        let gateway = Gateway::scripted(replies, Some(ring.address(TELCO)));
        let proxy = format!("{scheme}://ann:hunter2@{}", gateway.address);
        route_through(&ring, &proxy);
        ring.completes(ring.start_all(""));
    });
}

#[test]
fn a_proxy_that_is_down_is_told_from_a_neighbour_that_is() {
    let ring = Ring::new(2, "soprf");
    let closed = Port::reserve(Ipv4Addr::LOCALHOST.into()).unwrap();
    route_through(&ring, &format!("http://{}", closed.address()));
    ring.start(BANK, "")
        .await_log("the proxy cannot be reached: nothing listens");
}

#[test]
fn a_miswritten_proxy_is_not_quoted() {
    for (old, new) in [
        ("[successor]", "[successor]\nproxy = \"http://ann:hunter2\""),
        (
            "[successor]",
            "[successor]\nproxy = http://ann:hunter2@localhost:1",
        ),
        (
            "[successor]\naddress = \"",
            "[successor]\naddress = \"http://ann:hunter2@",
        ),
    ] {
        let ring = Ring::new(2, "soprf");
        ring.edit(BANK, old, new);
        let ended = ring.start(BANK, "").finish();
        ended.failed(2, &["bank.toml, line"]);
        assert_no_password(&ended.log);
    }
}

#[test]
fn a_proxy_variable_is_mentioned_but_not_obeyed() {
    let ring = Ring::new(2, "soprf");
    let gateway = Gateway::proxy("http", ring.address(TELCO), None);
    let mut command = ring.folder.command(&ring.arguments(BANK));
    command.env(
        "HTTPS_PROXY",
        format!("http://ann:hunter2@{}", gateway.address),
    );
    let bank = Process::start(&mut command);
    bank.await_log("nothing listens there yet; HTTPS_PROXY is set, but only successor.proxy");
    assert_no_password(&ring.completes([bank, ring.start(TELCO, "")])[0].log);
    assert_eq!(gateway.requests(), [""; 0]);
}

#[test]
fn a_proxy_protocol_header_is_named_at_both_ends() {
    for header in [
        &b"PROXY TCP4 127.0.0.1 127.0.0.1 5000 7002\r\n"[..],
        b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0",
    ] {
        let ring = Ring::new(3, "soprf");
        let balancer = Gateway::prefixing(header, ring.address(TELCO));
        let [old, new] = [ring.address(TELCO), balancer.address].map(|to| to.to_string());
        ring.edit(BANK, &old, &new);
        let telco = ring.start(TELCO, "");
        telco.await_log("waiting for");
        let bank = ring.start(BANK, "-vv");
        telco.await_log("it starts with a PROXY protocol header");
        bank.await_log("a load balancer puts a PROXY protocol header");
        assert!(!bank.log().contains("not ringpsi"));
    }
}
