//! Which certificates of a CA file vouch for a node.

use std::fs;
use std::path::Path;

use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, RootCertStore};
use ureq::http::Uri;
use ureq::tls::{Certificate, PemItem, parse_pem};

use crate::{Error, ErrorKind};

pub(super) type Certificates = Vec<Certificate<'static>>;

pub(super) fn read(path: &Path) -> Result<Certificates, Error> {
    let unusable =
        |why| Error::new(ErrorKind::Unavailable, format!("cannot use the CA file {}: {why}", path.display()));
    let pem = fs::read(path).map_err(|error| unusable(error.to_string()).with_source(error))?;
    let certificates = parse_pem(&pem).map_while(Result::ok).filter_map(|item| match item {
        PemItem::Certificate(certificate) => Some(certificate),
        _ => None,
    });
    let certificates = Certificates::from_iter(certificates);
    if certificates.is_empty() { Err(unusable("it holds no PEM certificate".to_owned())) } else { Ok(certificates) }
}

/// Whether a certificate may vouch for one of the two sides of private reads.
///
/// TLS lets every trusted certificate sign for any host, even a node's own. So one of those is trusted only for the
/// hosts that it names, which its holder can answer for anyway.
pub(super) fn vouches_for(certificate: &Certificate<'_>, node: &Uri) -> bool {
    let der = CertificateDer::from(certificate.der());
    let Ok(parsed) = ParsedCertificate::try_from(&der) else { return true };
    let host = ServerName::try_from(node.host().unwrap_or_default().trim_matches(['[', ']']));
    host.is_ok_and(|host| verify_server_name(&parsed, &host).is_ok()) || is_authority(&parsed)
}

/// An authority's certificate is refused as a server's for just that reason, before its issuer is looked for.
fn is_authority(certificate: &ParsedCertificate<'_>) -> bool {
    let algorithms = rustls::crypto::aws_lc_rs::default_provider().signature_verification_algorithms.all;
    let verdict = verify_server_cert_signed_by_trust_anchor(
        certificate,
        &RootCertStore::empty(),
        &[],
        UnixTime::now(),
        algorithms,
    );
    matches!(verdict, Err(rustls::Error::InvalidCertificate(CertificateError::Other(why))) if format!("{why:?}").contains("CaUsedAsEndEntity"))
}
