//! Which links are the app's own, and what they become.
//!
//! A link is judged by the URL that a browser would make of it, and what is written is that URL, never the link's own
//! text with an id attached. So no spelling of another site's address can get the id.

use starch_plugin_api::{Error, Request, Result};
use url::{Position, Url};

use crate::slot::Slot;

/// Stands in for a host that the request does not give. Relative links still work.
const NO_ORIGIN: &str = "http://host.invalid";

/// Extensions of files that are no pages. A link to one gets no id, so that it can be cached and passed on.
const FILE_TYPES: &str = "7z aac apk avi avif bin bmp bz2 css deb dmg doc docx eot epub exe flac gif gz heic ico iso jar \
    jpeg jpg js m4a m4v mjs mkv mov mp3 mp4 mpeg mpg msi odp ods odt oga ogg ogv opus otf pdf png ppt pptx ps rar rpm \
    svg tar tgz tif tiff ttf wasm wav webm webp wmv woff woff2 xls xlsx xz zip zst";

/// Where the app lives.
pub struct Site {
    /// `None`: that of each request.
    origin: Option<String>,
    /// Without a final slash.
    path: String,
}

impl Site {
    pub fn new(base_url: &str) -> Result<Self> {
        let is_path = base_url.starts_with('/') && !base_url.starts_with("//");
        let url = Url::parse(&[if is_path { NO_ORIGIN } else { "" }, base_url].concat()).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https") && url[Position::AfterPath..].is_empty());
        let url =
            url.ok_or_else(|| Error::option("base_url", "give a URL such as https://example.com/shop, or a path"))?;
        let origin = (!is_path).then(|| url.origin().ascii_serialization());
        Ok(Self { origin, path: url.path().trim_end_matches('/').to_owned() })
    }

    pub fn origin_of(&self, request: &Request<'_>) -> String {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:[]".contains(byte);
        let host = request.headers("host").next().filter(|host| !host.is_empty() && host.iter().all(is_plain));
        let is_https = request.headers("x-forwarded-proto").any(|scheme| scheme.starts_with(b"https"));
        match (&self.origin, host.and_then(|host| str::from_utf8(host).ok())) {
            (Some(origin), _) => origin.clone(),
            (None, Some(host)) => [if is_https { "https://" } else { "http://" }, host].concat(),
            (None, None) => NO_ORIGIN.to_owned(),
        }
    }
}

/// One response's place in the site.
pub struct Page<'a> {
    site: &'a Site,
    pub slot: &'a Slot,
    /// What the browser asked for.
    pub requested: Url,
    /// The requested URL without the id, which is what the app wrote its links for.
    pub url: Url,
    old_id: Option<&'a str>,
    /// The id for its links.
    pub id: Option<&'a str>,
}

impl<'a> Page<'a> {
    pub fn new(site: &'a Site, slot: &'a Slot, requested: &'a str, id: Option<&'a str>) -> Option<Self> {
        let taken = slot.take(requested);
        let url = Url::parse(taken.as_ref().map_or(requested, |(_, rest)| rest)).ok()?;
        Some(Self { site, slot, requested: Url::parse(requested).ok()?, url, old_id: taken.map(|(id, _)| id), id })
    }

    pub fn came_with_id(&self) -> bool {
        self.old_id.is_some()
    }

    /// Whether an id in the path would make the browser resolve relative links in the wrong folder.
    pub fn breaks_relative_links(&self) -> bool {
        self.requested.path() != self.url.path()
    }

    /// Whether `url` is on the page's host and port, and no less secure than the page.
    pub fn is_same_site(&self, url: &Url) -> bool {
        let is_as_secure = url.scheme() == self.url.scheme() || url.scheme() == "https";
        is_as_secure && url.host() == self.url.host() && url.port() == self.url.port()
    }

    /// Whether `url` is a page of the app.
    pub fn is_own(&self, url: &Url) -> bool {
        let below = url.path().strip_prefix(&self.site.path).filter(|rest| rest.is_empty() || rest.starts_with('/'));
        let extension = url.path().rsplit_once('.').map_or("", |(_, extension)| extension);
        let is_file = FILE_TYPES.split(' ').any(|known| known.eq_ignore_ascii_case(extension));
        self.is_same_site(url) && below.is_some() && !is_file
    }

    /// `link` with the id, if it leads to a page of the app when resolved against `base`.
    pub fn link(&self, link: &str, base: &Url) -> Option<String> {
        let id = self.id?;
        let mut url = base.join(link).ok().filter(|url| self.is_own(url))?;
        // The app may have passed an id on by itself. Any other text after `/-/` is part of its path.
        if let Some((present, rest)) = self.slot.take(url.as_str())
            && (matches!(self.slot, Slot::Query(_)) || present == id || Some(present) == self.old_id)
        {
            url = Url::parse(&rest).ok()?;
        }
        self.slot.put(&mut url, id);
        Some(self.format_link(&url, link, base))
    }

    /// What a `Location` becomes, if it changes.
    pub fn redirect(&self, location: &str) -> Option<String> {
        self.link(location, &self.url).or_else(|| self.anchored(location))
    }

    /// A relative `link` in a form that no longer depends on the page's own path, if the id in that path would break it.
    pub fn anchored(&self, link: &str) -> Option<String> {
        let url = self.url.join(link).ok()?;
        (self.breaks_relative_links() && self.requested.join(link).ok()? != url)
            .then(|| self.format_link(&url, link, &self.url))
    }

    /// `url` with no scheme or host if `link` had none, since behind a proxy those of the page are only a guess.
    pub fn format_link(&self, url: &Url, link: &str, base: &Url) -> String {
        if Url::parse(link).is_ok() {
            url.to_string()
        } else if url.origin() == base.origin() && !url.path().starts_with("//") {
            url[Position::BeforePath..].to_owned()
        } else {
            ["//", &url[Position::BeforeUsername..]].concat()
        }
    }
}
