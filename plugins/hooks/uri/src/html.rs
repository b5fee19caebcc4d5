//! Rewrites the links and forms of an HTML page.

use encoding_rs::{Encoding, UTF_8};
use html_escape::{decode_html_entities, encode_double_quoted_attribute as escape};
use lol_html::html_content::{ContentType, Element};
use lol_html::{AsciiCompatibleEncoding, HandlerResult, HtmlRewriter, Settings, element};
use url::Url;

use crate::page::Page;
use crate::slot::Slot;

struct Document<'a> {
    body: &'a [u8],
    encoding: AsciiCompatibleEncoding,
}

impl Document<'_> {
    fn each(&self, selector: &str, handle: impl FnMut(&mut Element<'_, '_>) -> HandlerResult) -> Option<Vec<u8>> {
        let settings = Settings::new().with_encoding(self.encoding).with_adjust_charset_on_meta_tag(true);
        let mut output = Vec::with_capacity(self.body.len());
        let sink = |chunk: &[u8]| output.extend_from_slice(chunk);
        let mut rewriter = HtmlRewriter::new(settings.append_element_content_handler(element!(selector, handle)), sink);
        rewriter.write(self.body).and_then(|()| rewriter.end()).ok()?;
        Some(output)
    }
}

fn attribute(element: &Element<'_, '_>, name: &str) -> Option<String> {
    element.get_attribute(name).map(|value| decode_html_entities(&value).into_owned())
}

fn set(element: &mut Element<'_, '_>, name: &str, value: Option<String>) -> HandlerResult {
    Ok(value.map_or(Ok(()), |value| element.set_attribute(name, &escape(&value)))?)
}

/// What the whole of a document says about each of its links.
struct Links<'a> {
    page: &'a Page<'a>,
    /// What relative links start from.
    base: Url,
    has_base: bool,
    /// Whether a button sends some form elsewhere, hidden fields and all.
    has_foreign_button: bool,
    /// Whether a `<base>` is still to be added, to undo the id in the page's path for images, styles and scripts.
    lacks_base: bool,
}

impl<'a> Links<'a> {
    /// A `<base>` holds for the links before it too, so this takes a pass of its own.
    fn of(page: &'a Page<'a>, document: &Document<'_>) -> Option<Self> {
        let mut bases = Vec::new();
        let mut buttons = Vec::new();
        document.each("base[href], [formaction]", |element| {
            bases.extend(attribute(element, "href").filter(|_| element.tag_name() == "base"));
            buttons.extend(attribute(element, "formaction"));
            Ok(())
        })?;
        // A browser may decode an entity that was left here, and skips a `<base>` in a template. So any doubtful one wins.
        let resolve = |href: &String| page.url.join(href).ok().filter(|_| !href.contains('&'));
        let bases: Vec<_> = bases.iter().map(resolve).collect::<Option<_>>()?;
        let base = bases.iter().find(|base| !page.is_same_site(base)).or(bases.first()).unwrap_or(&page.url).clone();
        let is_own = |action: &String| !action.contains("&#") && base.join(action).is_ok_and(|url| page.is_own(&url));
        let has_base = !bases.is_empty();
        let has_foreign_button = !buttons.iter().all(is_own);
        Some(Self { page, base, has_base, has_foreign_button, lacks_base: page.breaks_relative_links() && !has_base })
    }

    fn link(&self, link: &str) -> Option<String> {
        let page = self.page;
        if self.has_base || !link.trim_start().starts_with('#') {
            return page.link(link, &self.base);
        }
        // It has to stay within the page, in spite of the `<base>` that is added.
        page.breaks_relative_links()
            .then(|| Some(page.format_link(&page.requested.join(link).ok()?, link, &page.url)))?
    }

    fn form(&self, form: &mut Element<'_, '_>) -> HandlerResult {
        let page = self.page;
        // A form without an action goes to the page itself, whatever the base.
        let action = attribute(form, "action").filter(|action| !action.is_empty());
        let action = action.unwrap_or_else(|| page.format_link(&page.url, "", &self.base));
        let is_post = attribute(form, "method").is_some_and(|method| method.eq_ignore_ascii_case("post"));
        let Some(rewritten) = page.link(&action, &self.base) else { return Ok(()) };
        // A browser replaces the query of a GET form's action with its fields.
        if let (Slot::Query(name), Some(id), false) = (page.slot, page.id, is_post || self.has_foreign_button) {
            form.prepend(
                &format!(r#"<input type="hidden" name="{name}" value="{}" />"#, escape(id)),
                ContentType::Html,
            );
        }
        set(form, "action", Some(rewritten))
    }

    /// `<meta http-equiv="refresh" content="5; url=next">`.
    fn refresh(&self, meta: &Element<'_, '_>) -> Option<String> {
        attribute(meta, "http-equiv").filter(|name| name.eq_ignore_ascii_case("refresh"))?;
        let content = attribute(meta, "content")?;
        let (delay, target) = content.split_once(';')?;
        let (key, link) = target.split_once('=')?;
        let is_plain = delay.trim().parse::<f64>().is_ok() && key.trim().eq_ignore_ascii_case("url");
        let link = self.link(link.trim().trim_matches(['\'', '"'])).filter(|_| is_plain)?;
        Some(format!("{delay}; url={link}"))
    }

    fn rewrite(&mut self, element: &mut Element<'_, '_>) -> HandlerResult {
        let tag = element.tag_name();
        if self.lacks_base && !matches!(tag.as_str(), "html" | "head") {
            let url = &self.page.url;
            let href = self.page.format_link(url, "", url);
            element.before(&format!(r#"<base href="{}" />"#, escape(&href)), ContentType::Html);
            self.lacks_base = false;
        }
        let name = match tag.as_str() {
            "form" => return self.form(element),
            "meta" => return set(element, "content", self.refresh(element)),
            "base" => {
                return set(element, "href", attribute(element, "href").and_then(|href| self.page.anchored(&href)));
            }
            // A ping tells its site where the link leads.
            "a" | "area" if !element.has_attribute("ping") => "href",
            "iframe" | "frame" => "src",
            "button" | "input" => "formaction",
            _ => return Ok(()),
        };
        set(element, name, attribute(element, name).and_then(|link| self.link(&link)))
    }
}

/// The page with the id in its links, or `None` if it cannot be parsed for certain.
pub fn rewrite(page: &Page<'_>, content_type: &str, body: &[u8]) -> Option<Vec<u8>> {
    let parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let charset =
        parameters.filter(|(name, _)| name.trim().eq_ignore_ascii_case("charset")).map(|(_, label)| label).next();
    let encoding = charset.and_then(|label| Encoding::for_label(label.trim().trim_matches('"').as_bytes()));
    let document = Document { body, encoding: AsciiCompatibleEncoding::new(encoding.unwrap_or(UTF_8))? };
    let mut links = Links::of(page, &document)?;
    document.each("*", |element| links.rewrite(element))
}
