//! Finds the encoding that an HTML document declares, as the HTML standard has browsers do.
//!
//! A browser first *prescans* the start of the bytes, with rules that know nothing of scripts. Its
//! parser then has the last word: the first real `<meta>` that names an encoding counts, wherever
//! it is.

use std::cell::Cell;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252, X_USER_DEFINED};
use lol_html::{HtmlRewriter, Settings, element};

/// How far into a file the prescan looks.
const PRESCAN_BYTES: usize = 1024;

/// The encoding in which a browser ends up reading `html`, if that declares one.
pub(super) fn declared(html: &[u8]) -> Option<&'static Encoding> {
    parsed(html).or_else(|| prescanned(html))
}

/// Whether every browser reads `html` as UTF-8. Some never look past the prescan.
pub(super) fn is_declared_utf8(html: &[u8]) -> bool {
    prescanned(html) == Some(UTF_8) && declared(html) == Some(UTF_8)
}

/// The encoding in the first `<meta>` element that names one.
fn parsed(html: &[u8]) -> Option<&'static Encoding> {
    let found = Cell::new(None);
    let handler = element!("meta", |meta| {
        found.set(in_meta(|name| {
            let value = meta.get_attribute(name)?;
            Some(html_escape::decode_html_entities(&value).as_bytes().to_vec())
        }));
        if found.get().is_some() { Err("the encoding is known".into()) } else { Ok(()) }
    });
    let settings = Settings::new().with_strict(false).append_element_content_handler(handler);

    // An error is the only way for a handler to stop the parser, so it is no failure.
    let _ = HtmlRewriter::new(settings, |_: &[u8]| {}).write(html);
    found.get()
}

fn prescanned(html: &[u8]) -> Option<&'static Encoding> {
    let start = &html[..html.len().min(PRESCAN_BYTES)];
    Prescan { rest: start }.run().or_else(|| in_xml_declaration(start))
}

/// The encoding that a `<meta>` names. `attribute` returns the value of one of its attributes.
fn in_meta(attribute: impl Fn(&str) -> Option<Vec<u8>>) -> Option<&'static Encoding> {
    if let Some(encoding) = attribute("charset").and_then(|label| for_label(&label)) {
        return Some(encoding);
    }
    if !attribute("http-equiv")?.eq_ignore_ascii_case(b"content-type") {
        return None;
    }
    in_content_type(&attribute("content")?.to_ascii_lowercase())
}

/// The encoding in a lowercase value such as `text/html; charset=koi8-r`.
fn in_content_type(content: &[u8]) -> Option<&'static Encoding> {
    let value = value_after(b"charset", content)?;
    if matches!(value.first()?, b'"' | b'\'') {
        return for_label(quoted(value)?);
    }
    for_label(value.split(|byte| byte.is_ascii_whitespace() || *byte == b';').next()?)
}

fn in_xml_declaration(html: &[u8]) -> Option<&'static Encoding> {
    let rest = html.strip_prefix(b"<?xml")?;
    let declaration = &rest[..memchr::memchr(b'>', rest)?];
    for_label(quoted(value_after(b"encoding", declaration)?)?)
}

/// What follows the first `name` in `text` that has an equals sign after it.
fn value_after<'a>(name: &[u8], text: &'a [u8]) -> Option<&'a [u8]> {
    memchr::memmem::find_iter(text, name)
        .find_map(|at| text[at + name.len()..].trim_ascii_start().strip_prefix(b"="))
        .map(<[u8]>::trim_ascii_start)
}

/// What is between the quote that `text` starts with and the one that closes it.
fn quoted(text: &[u8]) -> Option<&[u8]> {
    let [quote @ (b'"' | b'\''), rest @ ..] = text else { return None };
    Some(&rest[..memchr::memchr(*quote, rest)?])
}

/// The labels for which a browser shows no text at all count as unknown, so that the page's
/// encoding is detected.
fn for_label(label: &[u8]) -> Option<&'static Encoding> {
    let encoding = Encoding::for_label_no_replacement(label)?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    Some(if encoding == X_USER_DEFINED { WINDOWS_1252 } else { encoding.output_encoding() })
}

/// The standard's "prescan a byte stream to determine its encoding". Each step returns `None` if
/// the bytes run out, which ends the scan.
struct Prescan<'a> {
    rest: &'a [u8],
}

impl<'a> Prescan<'a> {
    fn run(mut self) -> Option<&'static Encoding> {
        loop {
            self.take_until(|byte| byte == b'<')?;
            match self.rest {
                // The dashes that open a comment can close it too, as in `<!-->`.
                [_, b'!', b'-', b'-', ..] => {
                    self.rest = &self.rest[memchr::memmem::find(self.rest, b"-->")?..];
                }
                [_, b'/', initial, ..] | [_, initial, ..] if initial.is_ascii_alphabetic() => {
                    if let Some(encoding) = self.tag()? {
                        return Some(encoding);
                    }
                }
                [_, b'!' | b'/' | b'?', ..] => _ = self.take_until(|byte| byte == b'>')?,
                _ => self.rest = &self.rest[1..],
            }
        }
    }

    /// Reads a tag. Returns the encoding that it names, if it is a `<meta>` that does.
    fn tag(&mut self) -> Option<Option<&'static Encoding>> {
        let (opening, rest) = self.rest.split_at_checked("<meta".len()).unwrap_or_default();
        let is_meta = opening.eq_ignore_ascii_case(b"<meta")
            && rest.first().is_some_and(|byte| is_separator(*byte));
        if !is_meta {
            self.take_until(ends_word)?;
            return self.attributes().map(|_| None);
        }

        self.rest = rest;
        let attributes = self.attributes()?;
        Some(in_meta(|wanted| {
            let mut all = attributes.iter();
            let (_, value) = all.find(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()))?;
            Some(value.to_vec())
        }))
    }

    /// Reads the names and values up to the end of a tag.
    fn attributes(&mut self) -> Option<Vec<(&'a [u8], &'a [u8])>> {
        let mut attributes = Vec::new();
        loop {
            self.take_until(|byte| !is_separator(byte))?;
            let start = self.rest;
            if start[0] == b'>' {
                return Some(attributes);
            }

            // The first byte is part of the name even if it is an equals sign.
            self.rest = &start[1..];
            let more = self.take_until(|byte| is_separator(byte) || b"=>".contains(&byte))?;
            attributes.push((&start[..=more.len()], self.value()?));
        }
    }

    /// Reads the value that follows an attribute's name. It is empty if there is none.
    fn value(&mut self) -> Option<&'a [u8]> {
        let Some(rest) = self.rest.trim_ascii_start().strip_prefix(b"=") else { return Some(&[]) };
        self.rest = rest.trim_ascii_start();
        if !matches!(self.rest.first()?, b'"' | b'\'') {
            return self.take_until(ends_word);
        }

        let value = quoted(self.rest)?;
        self.rest = &self.rest[value.len() + 2..];
        Some(value)
    }

    /// Moves to the first byte for which `stops` holds, and returns the bytes before it.
    fn take_until(&mut self, stops: impl Fn(u8) -> bool) -> Option<&'a [u8]> {
        let (taken, rest) = self.rest.split_at(self.rest.iter().position(|byte| stops(*byte))?);
        self.rest = rest;
        Some(taken)
    }
}

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b'/'
}

fn ends_word(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b'>'
}

#[cfg(test)]
mod tests {
    use encoding_rs::{GBK, KOI8_R};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn the_prescan_and_the_parser_find_a_real_declaration() {
        for html in [
            "<meta charset=koi8-r>",
            "<META/CHARSET = ' KOI8-R '/>",
            "<meta content='text/html;charset = koi8-r;x' http-equiv=content-type>",
            "<meta http-equiv=Content-Type content='charsets; CHARSET=\"koi8-r\"'>",
            "<meta charset=koi8-r charset=gbk><meta charset=gbk>",
            "<meta charset=unknown><meta charset=iso-2022-kr><meta charset=koi8-r>",
            "<!-- <meta charset=gbk> --><meta charset=koi8-r>",
            "<!--><meta charset=koi8-r>-->",
            "<img alt='><meta charset=gbk>'>1 < 2<meta = charset=koi8-r>",
            "<meta name=description content='charset=gbk'><meta charset=koi8-r>",
            "<?xml version='1.0' encoding='gbk'?><meta charset=koi8-r>",
        ] {
            let found = [prescanned, parsed].map(|find| find(html.as_bytes()));
            assert_eq!(found, [Some(KOI8_R); 2], "{html}");
        }
    }

    #[test]
    fn what_only_looks_like_a_declaration_is_none() {
        for html in [
            "<metadata charset=gbk>",
            "</meta charset=gbk>",
            "<meta data-charset=gbk>",
            "<meta http-equiv=refresh content='0; url=/?charset=gbk'>",
            "<meta http-equiv=content-type content='charset=\"gbk'>",
            "<meta charset=gbk/>",
            "<meta charset=gbk",
            "<!-- <meta charset=gbk>",
            "<? <meta charset=gbk>",
            " <?xml encoding='gbk'?>",
        ] {
            assert_eq!(declared(html.as_bytes()), None, "{html}");
        }
    }

    #[test]
    fn the_parser_has_the_last_word() {
        let late = format!("<title>{}</title><p><meta charset=koi8-r>", "x".repeat(5000));
        let cases = [
            (&*late, KOI8_R),
            ("<script>'<meta charset=gbk>'</script><meta charset=koi8-r>", KOI8_R),
            ("<script>document.write('<meta charset=gbk>')</script>", GBK),
            ("<meta charset='koi8&#45;r'>", KOI8_R),
            ("<?xml version='1.0' encoding = \"gbk\"?><html>", GBK),
            ("<meta charset=utf-16>", UTF_8),
            ("<meta charset=x-user-defined>", WINDOWS_1252),
        ];
        for (html, encoding) in cases {
            assert_eq!(declared(html.as_bytes()), Some(encoding), "{html}");
        }
    }

    #[test]
    fn only_an_early_declaration_that_stands_is_safe_to_rely_on() {
        assert!(is_declared_utf8(b"<meta charset=utf-8>"));
        assert!(!is_declared_utf8(b"<!-- <meta charset=utf-8> -->"));
        assert!(!is_declared_utf8(b"<title><meta charset=utf-8></title><meta charset=gbk>"));
        assert!(!is_declared_utf8(format!("{:2000}<meta charset=utf-8>", "").as_bytes()));
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn the_prescan_reads_a_start_tag_as_the_parser_does(
            html in "(<meta |<p |<!-- | -->|charset|=gbk|=koi8-r|[ =>'\"é]){0,16}",
        ) {
            prop_assert_eq!(prescanned(html.as_bytes()), parsed(html.as_bytes()));
        }
    }
}
