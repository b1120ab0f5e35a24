//! The addresses that Hugo, Zola and Jekyll gave their pages.

use jiff::civil::Date;
use serde_json::Value;

use super::tools::Tool;
use crate::site::{Fields, is_index, patch, url, values};

/// What an old address is made from.
pub struct Old<'a> {
    /// The file's name in the other tool's folder.
    pub name: &'a str,
    pub attributes: &'a Fields,
    pub date: Option<Date>,
}

/// `Err` has a part of a pattern that could not be filled in.
type Address = Result<String, String>;

/// The date that begins a name, with or without its zeros, and the rest of it.
pub fn dated(name: &str) -> Option<(Date, &str)> {
    let (end, _) = name.match_indices(['-', '_']).nth(2)?;
    Some((
        Date::strptime("%Y-%m-%d", &name[..end]).ok().filter(|date| date.year() >= 1000)?,
        &name[end + 1..],
    ))
}

/// What Hugo makes of a title or a path.
fn urlized(text: &str) -> String {
    let is_kept = |c: &char| c.is_alphanumeric() || c.is_whitespace() || "./_-~@".contains(*c);
    text.to_lowercase()
        .chars()
        .filter(is_kept)
        .collect::<String>()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join("-")
}

impl Old<'_> {
    /// Those that the page may have had, without the opening slash.
    pub fn addresses(&self, tool: &Tool) -> Result<Vec<String>, String> {
        let inside = self.name.strip_prefix("content/");
        let addresses = match (tool, inside) {
            (Tool::Markdown, _) => {
                vec![self.by_hugo(self.name, &Fields::new())?, self.by_zola(self.name)]
            }
            (Tool::Zola(_), Some(name)) => vec![self.by_zola(name)],
            (Tool::Hugo(config), Some(name)) => vec![self.by_hugo(name, config)?],
            (Tool::Jekyll(config), _) => Vec::from_iter(self.by_jekyll(config).transpose()?),
            _ => Vec::new(),
        };
        let tidy = |address: String| {
            let names: Vec<_> = address.split('/').filter(|name| !name.is_empty()).collect();
            names.join("/") + if address.ends_with('/') && !names.is_empty() { "/" } else { "" }
        };
        Ok(addresses.into_iter().map(tidy).collect())
    }

    fn text(&self, key: &str) -> Option<String> {
        values::text(&patch::value_of(self.attributes, key)?).ok()
    }

    fn by_zola(&self, name: &str) -> String {
        let (folder, own) = parts(name);
        let slug = self.text("slug").unwrap_or(dated(own).map_or(own, |(_, rest)| rest).into());
        let slug = url::slug(&deunicode::deunicode(&slug).replace('\'', "-"));
        format!("{folder}/{}/", if name.ends_with("_index.md") { own } else { &slug })
    }

    fn by_hugo(&self, name: &str, config: &Fields) -> Address {
        let ((folder, own), slug) = (parts(name), self.text("slug"));
        let (all, section) = (
            patch::value_of(config, "permalinks").unwrap_or_default(),
            folder.split('/').next().unwrap_or_default(),
        );
        let pattern = all["page"][section]
            .as_str()
            .or(all[section].as_str())
            .filter(|_| !name.ends_with("_index.md"));
        let title = || self.text("title").map_or(own.into(), |title| title.replace('/', "-"));
        let part = |name: &str| match name {
            "title" => Some(title()),
            "slug" => Some(slug.clone().unwrap_or_else(title)),
            "filename" | "contentbasename" => Some(own.into()),
            "slugorfilename" | "slugorcontentbasename" => Some(slug.clone().unwrap_or(own.into())),
            "section" => Some(section.into()),
            "sections" => Some(folder.into()),
            name => of_date(self.date?, name),
        };
        filled(pattern.unwrap_or("/:sections/:slugorfilename/"), |name| {
            part(name).map(|part| urlized(&part))
        })
    }

    /// `None` for a page whose address is its path.
    fn by_jekyll(&self, config: &Fields) -> Option<Address> {
        let path = format!("/{}", self.name.rsplit_once('.')?.0);
        let (above, inside) = path.split_once("/_").unwrap_or(("", &path));
        let ((collection, below), own) = (inside.split_once('/')?, path.rsplit('/').next()?);
        let of_collection =
            config.get("collections").and_then(|all| all[collection]["permalink"].as_str());
        let usual = of_collection.or((collection == "posts").then(|| pattern_of_posts(config)));
        let pattern = self.text("permalink").or(usual.map(Into::into))?;
        let (date, slug) = (self.date.or(dated(own).map(|(date, _)| date)), self.text("slug"));
        let slug = slug.as_deref().unwrap_or(dated(own).map_or(own, |(_, rest)| rest));
        let words = |it: Value| match it {
            Value::String(text) => text.split_whitespace().map(Into::into).collect(),
            list => values::list(&list).unwrap_or_default(),
        };
        let listed = ["categories", "category"]
            .into_iter()
            .filter_map(|key| patch::value_of(self.attributes, key));
        let categories = [above.to_owned()]
            .into_iter()
            .chain(listed.flat_map(words))
            .collect::<Vec<_>>()
            .join("/");
        Some(filled(&pattern, |name| match name {
            "categories" => Some(categories.to_lowercase()),
            "collection" => Some(collection.into()),
            "path" => Some(below.into()),
            "basename" => Some(own.into()),
            "name" => Some(url::slug(own)),
            "title" => Some(slug.replace(' ', "-")),
            "slug" => Some(url::slug(slug)),
            "output_ext" => Some(".html".into()),
            name => of_date(date?, name),
        }))
    }
}

/// A page's folder and its name, which for an index are those of its own folder.
fn parts(name: &str) -> (&str, &str) {
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let (folder, own) = stem.rsplit_once('/').unwrap_or(("", stem));
    if is_index(own) { folder.rsplit_once('/').unwrap_or(("", folder)) } else { (folder, own) }
}

fn pattern_of_posts(config: &Fields) -> &str {
    match config.get("permalink").and_then(Value::as_str).unwrap_or("date") {
        "date" => "/:categories/:year/:month/:day/:title:output_ext",
        "pretty" => "/:categories/:year/:month/:day/:title/",
        "ordinal" => "/:categories/:year/:y_day/:title:output_ext",
        "none" => "/:categories/:title:output_ext",
        own => own,
    }
}

fn of_date(date: Date, part: &str) -> Option<String> {
    let form = match part {
        "year" => "%Y",
        "short_year" => "%y",
        "month" => "%m",
        "i_month" => "%-m",
        "monthname" | "long_month" => "%B",
        "day" => "%d",
        "i_day" => "%-d",
        "y_day" => "%j",
        _ => return None,
    };
    Some(date.strftime(form).to_string())
}

/// `pattern` with a part for each `:name`.
fn filled(pattern: &str, part: impl Fn(&str) -> Option<String>) -> Address {
    let mut pieces = pattern.split(':');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.try_fold(start, |address, piece| {
        let (name, rest) = piece.split_at(
            piece.find(|c: char| !c.is_ascii_alphabetic() && c != '_').unwrap_or(piece.len()),
        );
        Ok(address + part(name).ok_or_else(|| format!(":{name}"))?.as_str() + rest)
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_tool_has_its_own_way_with_names() {
        let fields = |value: Value| value.as_object().cloned().unwrap();
        let hugo = Tool::Hugo(fields(json!({ "permalinks": { "posts": "/:title/" } })));
        let jekyll = Tool::Jekyll(fields(
            json!({ "collections": { "docs": { "permalink": "/manual/:name/" } } }),
        ));
        for (tool, name, attributes, expected) in [
            (
                &hugo,
                "content/posts/a.md",
                json!({ "title": "What's new in v1.2?" }),
                "whats-new-in-v1.2/",
            ),
            (
                &hugo,
                "content/posts/a.md",
                json!({ "title": "Café & C++ tips_x" }),
                "café-c-tips_x/",
            ),
            (&hugo, "content/docs/My Page (old).md", json!({}), "docs/my-page-old/"),
            (&Tool::Zola(Fields::new()), "content/2020-01-02_héllo_w.md", json!({}), "hello-w/"),
            (&jekyll, "_docs/x.md", json!({}), "manual/x/"),
            (&jekyll, "_posts/2020-1-5-short.md", json!({}), "2020/01/05/short.html"),
            (
                &jekyll,
                "_posts/2020-01-05-own.md",
                json!({ "permalink": "/:year/:title/" }),
                "2020/own/",
            ),
        ] {
            assert_eq!(
                Old { name, attributes: &fields(attributes), date: None }.addresses(tool).unwrap(),
                [expected]
            );
        }
    }
}
