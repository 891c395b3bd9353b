//! Two providers, each with its own nodes, for private reads. No node of one is ever sent what is meant for the other.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs};
use std::sync::{Mutex, PoisonError};
use std::{panic, thread};

use bytes::Bytes;
use skyveil_index_format::Envelope;
use skyveil_index_format::wire::{Reply, Request};
use ureq::http::Uri;

use super::Http;
use super::proxy::is_loopback;
use super::remote::{Call, Remote};
use crate::transport::Transport;
use crate::{Connection, Error, ErrorKind};

pub(crate) struct Pair {
    sides: [Http; 2],
    /// Locked while the sides turn, so that no query reads the new count and then asks the old nodes.
    fail_overs: Mutex<usize>,
    /// Whether one certificate of a CA file vouches for nodes of both sides.
    shares_authority: bool,
}

impl Pair {
    pub(crate) fn new(connection: &Connection, others: &[String]) -> Result<Self, Error> {
        let mut second = connection.clone();
        second.servers = others.to_vec();
        second.token = second.private_token.take();
        second.ca_file = second.private_ca_file.take().or(second.ca_file);
        let mut sides = [Http::new(connection)?, Http::new(&second)?];
        // With the first provider's token, the second could pass for the user there. A trial on one machine has no second.
        if second.token.is_none() && sides.iter().flat_map(|side| &side.nodes).all(is_on_this_machine) {
            second.token.clone_from(&connection.token);
            sides[1] = Http::new(&second)?;
        }
        let taken: Vec<_> = sides[0].nodes.iter().map(|node| (node, addresses(node.uri()))).collect();
        for other in &sides[1].nodes {
            let own = addresses(other.uri());
            if let Some((node, _)) = taken.iter().find(|(_, taken)| own.iter().any(|own| taken.contains(own))) {
                let why = format!(
                    "it is the same address as {}, and whoever gets both halves of a private read can tell what is \
                     read; name a node of another provider",
                    node.url()
                );
                return Err(Error::new(ErrorKind::Refused, other.says(&why)));
            }
        }
        let is_overheard = |node: &&Remote| node.uri().scheme_str() != Some("https") && !is_on_this_machine(node);
        if let Some(node) = sides.iter().flat_map(|side| &side.nodes).find(is_overheard) {
            let why = "private reads need https:// beyond loopback, since whoever overhears both halves of one can tell \
                       what is read";
            return Err(Error::new(ErrorKind::Refused, node.says(why)));
        }
        let trusted = |side: usize| sides[side].nodes.iter().flat_map(|node| &node.trusted).map(|own| own.der());
        let shares_authority = trusted(0).any(|first| trusted(1).any(|second| first == second));
        Ok(Self { sides, fail_overs: 0.into(), shares_authority })
    }

    fn both<T: Send>(&self, ask: impl Fn(usize, &Http) -> Result<T, Error> + Sync) -> Result<[T; 2], Error> {
        thread::scope(|scope| {
            let second = thread::Builder::new().spawn_scoped(scope, || ask(1, &self.sides[1]));
            let second = second.map_err(|error| Error::of(ErrorKind::Unavailable, error))?;
            let first = ask(0, &self.sides[0]);
            let second = second.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
            Ok([first?, second?])
        })
    }
}

impl Transport for Pair {
    /// The older of the two sides' newest, since a mirror lags and its source keeps old snapshots for a while.
    fn manifest(&self) -> Result<Bytes, Error> {
        let [first, second] =
            self.both(|_, side| Envelope::decode(side.manifest()?, "the manifest").map_err(Error::of_store))?;
        let [(number, store), (other_number, other_store)] = [&first, &second]
            .map(|envelope| (envelope.manifest.number, envelope.manifest.lineage.map(|lineage| lineage.store)));
        if store.zip(other_store).is_some_and(|(a, b)| a != b)
            || number == other_number && first.bytes() != second.bytes()
        {
            let message = "the two nodes do not serve copies of one store; `skyveil mirror` makes a copy";
            return Err(Error::new(ErrorKind::Integrity, message));
        }
        Ok(if other_number < number { second } else { first }.bytes().clone())
    }

    fn earlier(&self, number: u64) -> Result<Option<Bytes>, Error> {
        self.sides.iter().find_map(|side| side.earlier(number).transpose()).transpose()
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        self.sides[0].ask(request, most_parts)
    }

    fn is_private(&self) -> bool {
        true
    }

    fn warning(&self) -> Option<&str> {
        self.shares_authority.then_some(
            "one certificate vouches for both providers, so whoever has its key can take the place of either and see \
             what is read; give each its own, with --ca-file and --private-ca-file",
        )
    }

    fn ask_both(&self, requests: &[Vec<u8>; 2]) -> Result<[Vec<u8>; 2], Error> {
        self.both(|at, side| side.first_answer(|node| node.call(Call::Private(&requests[at]))))
    }

    /// Wrong bytes do not show which side sent them, so every pair of nodes gets its turn.
    fn nodes(&self) -> usize {
        self.sides[0].nodes() * self.sides[1].nodes()
    }

    fn turn(&self) -> usize {
        *self.fail_overs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fail_over(&self, turn: usize) {
        let mut count = self.fail_overs.lock().unwrap_or_else(PoisonError::into_inner);
        if *count == turn {
            *count += 1;
            let turning = if count.is_multiple_of(self.sides[0].nodes()) { 2 } else { 1 };
            self.sides[..turning].iter().for_each(|side| side.fail_over(side.turn()));
        }
    }
}

/// By its spelling alone, as for the choice of a proxy: a name may lead elsewhere the next time that it is resolved.
fn is_on_this_machine(node: &Remote) -> bool {
    is_loopback(node.uri().host().unwrap_or_default().trim_matches(['[', ']']))
}

/// Every spelling of where a URL leads: its host, and what that resolves to. A path or a scheme makes no other party.
fn addresses(uri: &Uri) -> Vec<(String, u16)> {
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    let port = uri.port_u16().filter(|&port| port != 80).unwrap_or(443);
    // Behind a proxy a name may not resolve here, and is then compared as a name.
    let resolved = (host.as_str(), port).to_socket_addrs().into_iter().flatten();
    let spellings = resolved.map(|address| match address.ip().to_canonical() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) | IpAddr::V6(Ipv6Addr::UNSPECIFIED | Ipv6Addr::LOCALHOST) => {
            Ipv4Addr::LOCALHOST.to_string()
        }
        ip => ip.to_string(),
    });
    spellings.chain([host.clone()]).map(|spelling| (spelling, port)).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};
    use skyveil_query_node::{ServeOptions, Server};
    use skyveil_store::Store;

    use super::*;

    fn is_refused(first: &[&str], second: &[&str]) -> bool {
        let second: Vec<String> = second.iter().map(|&url| url.into()).collect();
        let pair = Pair::new(&Connection::servers(first.iter().copied()), &second);
        pair.is_err_and(|error| error.to_string().contains("the same address"))
    }

    /// A node on an empty store, which shows a certificate for `host` that `issuer` has signed, or else its own key.
    fn node(
        folder: &Path,
        host: &str,
        issuer: Option<&Issuer<'_, KeyPair>>,
    ) -> (Server, String, Issuer<'static, KeyPair>) {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new([host.to_owned()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, format!("{host} {}", issuer.is_some()));
        let pem =
            issuer.map_or_else(|| params.self_signed(&key), |issuer| params.signed_by(&key, issuer)).unwrap().pem();
        let [chain, secret] = ["chain.pem", "key.pem"].map(|name| folder.join(name));
        fs::write(&chain, &pem).and_then(|()| fs::write(&secret, key.serialize_pem())).unwrap();
        let options = ServeOptions { tls_cert: Some(chain), tls_key: Some(secret), ..ServeOptions::loopback() };
        let server = Server::start(Store::open(folder.to_str().unwrap()).unwrap(), &options).unwrap();
        (server, pem, Issuer::new(params, key))
    }

    #[test]
    fn neither_provider_can_vouch_for_the_other_unless_they_share_an_authority_which_is_warned_of() {
        let folder = tempfile::tempdir().unwrap();
        let file = |name: &str, pem: &str| {
            fs::write(folder.path().join(name), pem).unwrap();
            folder.path().join(name)
        };
        let (first, first_pem, first_signs) = node(folder.path(), "localhost", None);
        let (second, second_pem, _) = node(folder.path(), "127.0.0.1", None);
        let (impostor, ..) = node(folder.path(), "127.0.0.1", Some(&first_signs));
        let connection = Connection::servers([first.url().replace("127.0.0.1", "localhost")]);
        let pair = |connection: &Connection, other: &Server| {
            Pair::new(&connection.clone().private_with([other.url()]), &[other.url()]).unwrap()
        };
        let is_trusted = |pair: Pair| pair.sides[1].earlier(1).is_ok();

        let one_file = connection.clone().ca_file(file("both.pem", &(first_pem.clone() + &second_pem)));
        let two_files =
            connection.clone().ca_file(file("first.pem", &first_pem)).private_ca_file(file("second.pem", &second_pem));
        for connection in [one_file, two_files] {
            assert!(pair(&connection, &second).warning().is_none());
            assert!(is_trusted(pair(&connection, &second)) && !is_trusted(pair(&connection, &impostor)));
        }

        let key = KeyPair::generate().unwrap();
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let shared = connection.ca_file(file("authority.pem", &authority.self_signed(&key).unwrap().pem()));
        let (signed, ..) = node(folder.path(), "127.0.0.1", Some(&Issuer::new(authority, key)));
        assert!(pair(&shared, &signed).warning().is_some() && is_trusted(pair(&shared, &signed)));
    }

    #[test]
    fn one_address_is_refused_on_both_sides_however_it_is_spelt() {
        for same in [
            "127.0.0.1:7878",
            "HTTP://127.0.0.1:7878/",
            "https://127.0.0.1:07878/other",
            "LocalHost.:7878",
            "[::ffff:127.0.0.1]:7878",
            "[::1]:7878",
            "0.0.0.0:7878",
        ] {
            assert!(is_refused(&["127.0.0.1:1", "http://127.0.0.1:7878"], &["127.0.0.1:2", same]), "{same}");
        }
        assert!(is_refused(&["http://localhost"], &["https://localhost:443"]));
        assert!(!is_refused(&["127.0.0.1:7878", "127.0.0.1:7878"], &["127.0.0.1:7879"]));
    }
}
