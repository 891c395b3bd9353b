//! What a URL names. One store has one spelling, so that two that look different never turn out to be the same.

use std::path::PathBuf;

use object_store::path::Path;
use url::Url;

use crate::Unopened;

/// The folder of a `file://` URL.
pub(crate) fn folder(url: &Url) -> Result<PathBuf, Unopened> {
    let path = url.to_file_path().map_err(|()| Unopened::OtherHost)?;
    match url.query().or(url.fragment()) {
        Some(_) => Err(Unopened::Ambiguous { meant: path.display().to_string() }),
        None => Ok(path),
    }
}

/// The prefix of a store in a bucket. `url` is what `written` parses to.
///
/// Parsing cuts a URL at `#` and `?`, decodes escapes, resolves `..` and drops white space, and a port or a user means
/// nothing here. Other tools take all of that literally, so a URL that parsing would change is refused.
pub(crate) fn prefix(written: &str, url: &Url) -> Result<Path, Unopened> {
    let prefix = key(url)?;
    let mut plain = url.host_str().unwrap_or_default().to_owned();
    if url.scheme() == "az" && !url.username().is_empty() {
        plain = format!("{}@{plain}", url.username());
    }
    if !prefix.as_ref().is_empty() {
        plain = format!("{plain}/{}", spelling(prefix.as_ref()));
    }
    match written.split_once("://") {
        Some((_, rest)) if rest.strip_suffix('/').unwrap_or(rest) == plain => Ok(prefix),
        _ => Err(Unopened::Ambiguous { meant: format!("{}://{plain}", url.scheme()) }),
    }
}

/// The URL of a single object, where `#` and `?` are part of the name.
pub(crate) fn of_object(written: &str) -> Result<Url, Unopened> {
    Ok(Url::parse(&written.replace('#', "%23").replace('?', "%3F"))?)
}

/// A URL's path within its bucket, with its escapes decoded.
pub(crate) fn key(url: &Url) -> Result<Path, Unopened> {
    Ok(Path::from_url_path(url.path()).map_err(object_store::Error::from)?)
}

/// A prefix with just those escapes that it needs to come through parsing unchanged.
fn spelling(prefix: &str) -> String {
    let mut text = String::new();
    for (at, character) in prefix.char_indices() {
        let rest = &prefix.as_bytes()[at + character.len_utf8()..];
        match character {
            '#' => text.push_str("%23"),
            '?' => text.push_str("%3F"),
            '%' if rest.get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)) => text.push_str("%25"),
            ' ' if rest.is_empty() => text.push_str("%20"),
            _ => text.push(character),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prefix_of(written: &str) -> Result<String, Unopened> {
        prefix(written, &Url::parse(written).unwrap()).map(String::from)
    }

    #[test]
    fn a_prefix_is_taken_as_it_is_written() {
        for plain in ["", "index", "a/b", "12:30", "my index", "100%", "Größe", "a+b=c&d", "a\\b", "{x}[y]|^~"] {
            for end in ["", "/"].into_iter().filter(|end| !plain.is_empty() || end.is_empty()) {
                assert_eq!(prefix_of(&format!("s3://bucket/{plain}{end}")).unwrap(), plain);
            }
        }
        assert_eq!(prefix_of("gs://bucket").unwrap(), "");
        assert_eq!(prefix_of("az://box@owner.blob.core.windows.net/index").unwrap(), "index");
    }

    #[test]
    fn a_url_that_parsing_would_change_is_refused_with_one_that_reaches_the_same_store() {
        for (written, place) in [
            ("bucket/ward#1", "bucket/ward"),
            ("bucket/ward?v=2", "bucket/ward"),
            ("bucket#1/ward", "bucket"),
            ("bucket/12%3A30", "bucket/12:30"),
            ("bucket/a%2Fb", "bucket/a/b"),
            ("bucket/my%20index", "bucket/my index"),
            ("bucket/100%25", "bucket/100%"),
            ("bucket/a/../b", "bucket/b"),
            ("bucket/a\tb ", "bucket/ab"),
            ("bucket:9000/ward", "bucket/ward"),
            ("owner@bucket/ward", "bucket/ward"),
            ("bucket/a%23b%3f%2541%3A%20", "bucket/a%23b%3F%2541:%20"),
        ] {
            let written = format!("s3://{written}");
            let Err(Unopened::Ambiguous { meant }) = prefix_of(&written) else { panic!("{written} was not refused") };
            assert_eq!(meant, format!("s3://{place}"));
            assert_eq!(prefix_of(&meant).unwrap(), key(&Url::parse(&written).unwrap()).unwrap().as_ref());
        }
    }
}
