//! Plain sockets: a TCP proxy that can be cut, and HTTP requests.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional},
    net::{TcpListener, TcpStream},
    sync::watch,
};

/// An address that nothing listens on, for a server that is to start later. Each is on a loopback
/// host of its own, so that no other socket takes its port meanwhile.
pub fn free_address() -> String {
    static NEXT_HOST: std::sync::atomic::AtomicU8 = std::sync::atomic::AtomicU8::new(1);
    let host = [127, 0, 1, NEXT_HOST.fetch_add(1, std::sync::atomic::Ordering::Relaxed)];
    let listener =
        std::net::TcpListener::bind(std::net::SocketAddr::from((host, 0))).expect("a free port");
    listener.local_addr().expect("an address").to_string()
}

pub struct Proxy {
    pub address: String,
    accepted: Arc<AtomicUsize>,
    cut: watch::Sender<bool>,
}

impl Proxy {
    pub async fn start(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.expect("a free port");
        let address = listener.local_addr().expect("an address").to_string();
        let proxy = Self { address, accepted: Arc::default(), cut: watch::Sender::new(false) };
        let (target, accepted, cut) =
            (target.to_owned(), Arc::clone(&proxy.accepted), proxy.cut.subscribe());
        tokio::spawn(async move {
            while let Ok((mut caller, _)) = listener.accept().await {
                accepted.fetch_add(1, Ordering::Relaxed);
                let (target, mut cut) = (target.clone(), cut.clone());
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(target).await?;
                    caller.set_nodelay(true).and(server.set_nodelay(true))?;
                    tokio::select! {
                        biased;
                        _ = cut.wait_for(|&cut| cut) => {}
                        copied = copy_bidirectional(&mut caller, &mut server) => return copied.map(drop),
                    }
                    // Both sockets stay open, and nothing passes between them again.
                    std::future::pending().await
                });
            }
        });
        proxy
    }

    /// While it is cut, connections go silent for good, as they do when packets are dropped.
    pub fn set_cut(&self, cut: bool) {
        self.cut.send_replace(cut);
    }

    pub fn connections(&self) -> usize {
        self.accepted.load(Ordering::Relaxed)
    }
}

pub struct Reply {
    pub status: u16,
    /// In lower case.
    pub headers: String,
    pub body: String,
}

/// Sends one request, such as `GET /metrics`. Each of `headers` ends in CRLF.
pub async fn http(address: &str, request: &str, headers: &str, body: &str) -> Reply {
    let mut socket = TcpStream::connect(address).await.expect("the server listens");
    let length = body.len();
    let request = format!(
        "{request} HTTP/1.1\r\nhost: {address}\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}\r\n{body}"
    );
    // A server may answer and hang up before it has read a request that is too large.
    let (mut reply, _) = (Vec::new(), socket.write_all(request.as_bytes()).await);
    let _ = socket.read_to_end(&mut reply).await;
    let reply = String::from_utf8(reply).expect("the reply is text");
    let (head, body) = reply.split_once("\r\n\r\n").expect("the reply is HTTP");
    Reply {
        status: head[9..12].parse().expect("a status"),
        headers: head.to_lowercase(),
        body: body.to_owned(),
    }
}
