//! Whom a node answers, and how it proves who it is: bearer tokens and the TLS certificate.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use hyper::header::HeaderValue;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::{ServeError, ServeOptions};

pub(super) struct Access {
    /// Hashes, so that a comparison tells nothing of a token's length either. `None` admits everyone.
    tokens: Option<Vec<blake3::Hash>>,
    pub(super) tls: Option<TlsAcceptor>,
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
        let Some(tokens) = &self.tokens else { return true };
        let given = authorization.and_then(|header| header.to_str().ok()?.split_once(' '));
        given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).is_some_and(|(_, token)| {
            // `blake3::Hash` compares in constant time, and every token is compared.
            let given = blake3::hash(token.trim().as_bytes());
            tokens.iter().fold(false, |found, token| found | (*token == given))
        })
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

fn tokens(file: &[u8]) -> Result<Vec<blake3::Hash>, String> {
    let lines = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file).split(|&byte| byte == b'\n');
    let mut tokens = Vec::new();
    for (number, line) in (1..).zip(lines.map(<[u8]>::trim_ascii)) {
        if line.is_empty() || line.starts_with(b"#") {
            continue;
        }
        if !line.iter().all(u8::is_ascii_graphic) {
            return Err(format!("line {number} is not a token, which is printable ASCII without spaces"));
        }
        tokens.push(blake3::hash(line));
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
    fn a_bad_token_file_is_refused_without_being_quoted() {
        assert!(tokens(b"# none yet\n\n").unwrap_err().contains("no token"));
        let error = tokens(b"good\nhunter2 hunter3\n").unwrap_err();
        assert!(error.contains("line 2") && !error.contains("hunter"), "{error}");
    }
}
