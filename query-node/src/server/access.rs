//! Whom a node answers, and how it proves who it is: bearer tokens and the TLS certificate.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use hyper::header::HeaderValue;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::{ServeError, ServeOptions};
use crate::protocol::name_and_token;

/// Less than the 64 digits of a usual token, so that a line in the wrong order is refused and not logged.
const MAX_NAME: usize = 60;

pub(super) struct Access {
    /// `None` admits everyone.
    tokens: Option<Vec<Token>>,
    pub(super) tls: Option<TlsAcceptor>,
}

#[derive(Debug)]
struct Token {
    /// So that a comparison tells nothing of a token's length either.
    hash: blake3::Hash,
    /// It has no character that JSON or a terminal would treat specially.
    name: Option<Arc<str>>,
}

impl Access {
    pub(super) fn load(options: &ServeOptions) -> Result<Self, ServeError> {
        let tls = match (&options.tls_cert, &options.tls_key) {
            (Some(chain), Some(key)) => Some(acceptor(chain, key)?),
            (None, None) => None,
            _ => return Err(ServeError::HalfOfTls),
        };
        let tokens = options.token_file.as_deref().map(|path| parse_file("--token-file", path, tokens)).transpose()?;
        Ok(Self { tokens, tls })
    }

    pub(super) fn admits(&self, authorization: Option<&HeaderValue>) -> bool {
        self.tokens.is_none() || self.find(authorization).is_some()
    }

    /// The name of a request's token, if it is admitted by one that has a name.
    pub(super) fn name(&self, authorization: Option<&HeaderValue>) -> Option<Arc<str>> {
        self.find(authorization)?.name.clone()
    }

    fn find(&self, authorization: Option<&HeaderValue>) -> Option<&Token> {
        let (scheme, given) = authorization?.to_str().ok()?.split_once(' ')?;
        let given = scheme.eq_ignore_ascii_case("bearer").then(|| blake3::hash(given.trim().as_bytes()))?;
        // `blake3::Hash` compares in constant time, and every token is compared.
        self.tokens.iter().flatten().fold(None, |found, token| if token.hash == given { Some(token) } else { found })
    }
}

fn parse_file<T>(
    flag: &'static str,
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<T, String>,
) -> Result<T, ServeError> {
    let parsed = fs::read(path).map_err(Into::into).and_then(|bytes| Ok(parse(&bytes)?));
    parsed.map_err(|source| ServeError::File { flag, path: path.to_owned(), source })
}

fn tokens(file: &[u8]) -> Result<Vec<Token>, String> {
    let lines = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file).split(|&byte| byte == b'\n');
    let mut tokens = Vec::new();
    let mut names = HashMap::new();
    for (number, line) in (1..).zip(lines.map(<[u8]>::trim_ascii)) {
        if line.is_empty() || line.starts_with(b"#") {
            continue;
        }
        let line = String::from_utf8_lossy(line);
        let (name, token) = name_and_token(&line);
        if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(format!(
                "line {number} is not a token, which is printable ASCII without spaces, nor `NAME: TOKEN`"
            ));
        }
        let is_name = |name: &str| {
            (1..=MAX_NAME).contains(&name.chars().count())
                && name.chars().all(|sign| sign.is_alphanumeric() || " .,_-+@/()'".contains(sign))
        };
        if !name.is_none_or(is_name) {
            return Err(format!("line {number}: a name is up to {MAX_NAME} letters, digits, spaces and .,_-+@/()'"));
        }
        let token = Token { hash: blake3::hash(token.as_bytes()), name: name.map(Arc::from) };
        if names.insert(token.hash, token.name.clone()).is_some_and(|earlier| earlier != token.name) {
            return Err(format!("line {number} repeats a token under another name; give each its own"));
        }
        tokens.push(token);
    }
    let mut named = tokens.iter().filter_map(|token| token.name.as_ref());
    if named.any(|name| names.contains_key(&blake3::hash(name.as_bytes()))) {
        return Err("one of its names is also a token, and names are logged".to_owned());
    }
    if tokens.is_empty() {
        return Err("it holds no token; `openssl rand -hex 32` makes one".to_owned());
    }
    Ok(tokens)
}

fn acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor, ServeError> {
    let certificates = parse_file("--tls-cert", chain, |pem| {
        let certificates = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>();
        certificates.ok().filter(|found| !found.is_empty()).ok_or("it is not a chain of PEM certificates".to_owned())
    })?;
    // The parser's own errors may quote the file, and this one is secret.
    let mut config = parse_file("--tls-key", key, |pem| {
        let key = PrivateKeyDer::from_pem_slice(pem).map_err(|_| "it holds no unencrypted PEM private key")?;
        ServerConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, key))
            .map_err(|error| format!("it does not go with the first certificate in {} ({error})", chain.display()))
    })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admits(file: &str, header: &'static str) -> bool {
        Access { tokens: Some(tokens(file.as_bytes()).unwrap()), tls: None }
            .admits(Some(&HeaderValue::from_static(header)))
    }

    #[test]
    fn every_token_of_a_file_is_accepted_and_nothing_else() {
        let file = "\u{feff}old\r\n\n#retired\n  new  ";
        for header in ["Bearer old", "bearer  new"] {
            assert!(admits(file, header), "{header}");
        }
        for header in ["", "Bearer", "Bearer ", "Bearer ol", "Bearer olds", "Bearer #retired", "Basic old", "old"] {
            assert!(!admits(file, header), "{header}");
        }
    }

    #[test]
    fn a_name_ends_at_a_colon_and_a_space_so_a_token_may_still_hold_any_sign() {
        let file = "Dr. Müller:\tone\r\nward-7 :  a:b\nold:two=#\nold:two=#\nthree:\n";
        let access = Access { tokens: Some(tokens(file.as_bytes()).unwrap()), tls: None };
        for (token, name) in
            [("one", Some("Dr. Müller")), ("a:b", Some("ward-7")), ("old:two=#", None), ("three:", None)]
        {
            let header = HeaderValue::try_from(format!("Bearer {token}")).unwrap();
            assert!(access.admits(Some(&header)) && access.name(Some(&header)).as_deref() == name, "{token}");
        }
        assert!(!admits(file, "Bearer ward-7") && !admits(file, "Bearer two=#"));
        for (file, words) in [
            ("a\"b: hunter2", "a name is"),
            (": hunter2", "a name is"),
            ("a: hunter2\nb: hunter2", "line 2 repeats"),
            ("hunter2: other\nhunter2", "also a token"),
            ("a: hunter2 # note", "not a token"),
        ] {
            let error = tokens(file.as_bytes()).unwrap_err();
            assert!(error.contains(words) && !error.contains("hunter"), "{error}");
        }
    }

    #[test]
    fn a_bad_token_file_is_refused_without_being_quoted() {
        assert!(tokens(b"# none yet\n\n").unwrap_err().contains("no token"));
        let error = tokens(b"good\nhunter2 hunter3\n").unwrap_err();
        assert!(error.contains("line 2") && !error.contains("hunter"), "{error}");
    }
}
