//! The `url` rule.

use url::Url;

/// A URL as the WHATWG standard parses it, without its fragment.
pub fn parse(value: &str) -> Option<Url> {
    let mut url = Url::parse(value).ok()?;
    url.set_fragment(None);
    // The standard takes the host of `example.org:8080/a` for a scheme.
    let lacks_scheme = !url.has_host() && url.scheme().contains('.');
    (!lacks_scheme).then_some(url)
}

/// The same for a host and a path. The key has no scheme either, since any would be a guess.
pub fn parse_without_scheme(value: &str) -> Option<String> {
    const STAND_IN: &str = "http://";
    let url = parse(&format!("{STAND_IN}{value}"))?;
    url.as_str().strip_prefix(STAND_IN).map(String::from)
}
