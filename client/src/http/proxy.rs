//! The proxy that the environment names for a node, by curl's rules.

use std::net::IpAddr;

use hyper_util::client::proxy::matcher::Matcher;
use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

use crate::{Error, ErrorKind};

/// In order of precedence. Under CGI a stranger's header sets `HTTP_PROXY`, so only its lower case counts.
const FOR_HTTP: &[&str] = &["http_proxy", "all_proxy", "ALL_PROXY"];
const FOR_HTTPS: &[&str] = &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];
const EXEMPTIONS: &[&str] = &["no_proxy", "NO_PROXY"];

/// `variable` looks a name up in the environment.
pub(super) fn proxy(node: &Uri, variable: impl Fn(&str) -> Option<String>) -> Result<Option<Proxy>, Error> {
    let first_of = |names: &[&'static str]| {
        names.iter().find_map(|&name| Some((name, variable(name).filter(|value| !value.is_empty())?)))
    };
    let Some((name, url)) = first_of(if node.scheme_str() == Some("https") { FOR_HTTPS } else { FOR_HTTP }) else {
        return Ok(None);
    };
    let host = node.host().unwrap_or_default().trim_matches(['[', ']']);
    // A proxy's loopback is not ours.
    if is_loopback(host) || first_of(EXEMPTIONS).is_some_and(|(_, list)| is_exempt(node, &list)) {
        return Ok(None);
    }
    // The value is never quoted, since it may hold a password.
    let unusable = |what: &str| {
        let advice = "name an HTTP proxy there, or add the node to NO_PROXY";
        Error::new(ErrorKind::Unavailable, format!("cannot reach {host}, since {name} {what}; {advice}"))
    };
    let proxy = Proxy::new(&url).map_err(|error| unusable("is not the URL of a proxy").with_source(error))?;
    match proxy.protocol() {
        ProxyProtocol::Http | ProxyProtocol::Https => Ok(Some(proxy)),
        _ => Err(unusable("names a SOCKS proxy")),
    }
}

pub(super) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.parse().is_ok_and(|address: IpAddr| address.to_canonical().is_loopback())
}

/// ureq's own matching knows neither subdomains nor networks. hyper's knows both, but takes `*` for names only.
fn is_exempt(node: &Uri, list: &str) -> bool {
    list.trim() == "*" || Matcher::builder().all("http://any.invalid").no(list).build().intercept(node).is_none()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host, in an environment of `NAME=value` pairs with `;` between them.
    fn chosen(node: &str, environment: &str) -> Result<Option<String>, Error> {
        let variable = |name: &str| {
            environment.split(';').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        Ok(proxy(&node.parse().unwrap(), variable)?.map(|proxy| proxy.host().to_owned()))
    }

    #[test]
    fn a_node_gets_the_proxy_of_its_own_scheme_before_the_one_for_all() {
        for (environment, for_http, for_https) in [
            ("HTTP_PROXY=a", None, None),
            ("http_proxy=a", Some("a"), None),
            ("HTTPS_PROXY=a", None, Some("a")),
            ("HTTPS_PROXY=a;https_proxy=b", None, Some("b")),
            ("ALL_PROXY=a;HTTPS_PROXY=b", Some("a"), Some("b")),
            ("ALL_PROXY=a;all_proxy=b;http_proxy=http://c:3128", Some("c"), Some("b")),
            ("ALL_PROXY=a;https_proxy=", Some("a"), Some("a")),
        ] {
            let found = ["http://node.invalid", "https://node.invalid"].map(|node| chosen(node, environment).unwrap());
            assert_eq!(found.each_ref().map(Option::as_deref), [for_http, for_https], "{environment}");
        }
    }

    #[test]
    fn no_proxy_exempts_subdomains_and_networks_and_nothing_that_only_looks_alike() {
        for (host, exemptions, is_direct) in [
            ("a.ward.invalid", "NO_PROXY=other.invalid, WARD.invalid", true),
            ("ward.invalid", "NO_PROXY=.ward.invalid", true),
            ("forward.invalid", "NO_PROXY=ward.invalid", false),
            ("ward.invalid", "NO_PROXY=ward.invalid;no_proxy=other.invalid", false),
            ("192.0.2.7:7878", "no_proxy=192.0.2.0/25", true),
            ("192.0.2.200", "no_proxy=192.0.2.0/25", false),
            ("[2001:db8::1]", "no_proxy=2001:db8::1", true),
            ("192.0.2.7", "no_proxy=*", true),
            ("[::1]:7878", "", true),
        ] {
            let proxy = chosen(&format!("https://{host}"), &format!("ALL_PROXY=a;{exemptions}")).unwrap();
            assert_eq!(proxy.is_none(), is_direct, "{host} with {exemptions}");
        }
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_neither_passed_over_nor_quoted() {
        for url in ["socks5://me:hunter2@a", "ftp://me:hunter2@a", "me:hunter2 a"] {
            let error = chosen("https://node.invalid", &format!("https_proxy={url};ALL_PROXY=b")).unwrap_err();
            assert!(error.to_string().contains("https_proxy") && !format!("{error:?}").contains("hunter2"), "{error}");
        }
    }
}
