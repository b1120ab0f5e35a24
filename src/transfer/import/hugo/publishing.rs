//! Works out which pages and resources Hugo published. Where releases differ, the stricter counts.

use std::cell::LazyCell;
use std::collections::HashMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::cascade::{Rule, Subject};
use super::config::{Input, Inputs, split_language};
use super::{DATE_KEYS, Hugo};
use crate::editing::Result;
use crate::site::{Fields, split_dated, values};
use crate::transfer::import::addresses::folder_and_name;
use crate::transfer::import::old_site::{
    OldSite, bad_config, extension, field, folders_above, is_false, is_true, member, split_folder,
    texts,
};
use crate::transfer::import::unpublished::{
    Candidate, Hiding, Schedule, UNREADABLE_SOURCE, Unpublished,
};

/// The formats of pages that other tools render, and that Pleach would serve as they are.
const OTHER_FORMATS: [&str; 11] =
    ["ad", "adoc", "asciidoc", "mdx", "mmark", "org", "pandoc", "pdc", "qmd", "rmd", "rst"];
const PUBLISH_KEYS: [&str; 4] = ["publishdate", "pubdate", "published", "date"];
const EXPIRY_KEYS: [&str; 2] = ["expirydate", "unpublishdate"];
/// Hugo 0.123 renamed `_build`. Each spelling is weighed apart, since a release may read only one.
const BUILD_KEYS: [&str; 2] = ["build", "_build"];

/// A file of Hugo's content.
struct Item<'a> {
    name: &'a str,
    /// Its path below `content/`, without its language.
    path: String,
    language: String,
    is_page: bool,
    front_matter: Option<&'a Fields>,
    cascade: Vec<Rule<'a>>,
}

/// A site's content, arranged as Hugo arranges it.
struct Content<'a> {
    /// `None` if it is not known that Hugo built the site. Then only what pages say counts.
    hugo: Option<&'a Hugo>,
    /// For each folder, its `_index` in each language.
    branches: HashMap<&'a str, Vec<&'a Item<'a>>>,
    /// For each folder, its `index` in each language.
    leaves: HashMap<&'a str, Vec<&'a Item<'a>>>,
    /// The settings' `cascade` for each language, and under no name for all of them.
    cascades: HashMap<String, Vec<Rule<'a>>>,
    /// Whether a target is compared with a page's file, and not with its logical path.
    matches_files: bool,
    timezone: TimeZone,
    now: Timestamp,
}

impl Hugo {
    /// Records what this site's Hugo did not publish.
    pub fn find_unpublished(
        &self,
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        found: &mut Unpublished,
    ) -> Result<()> {
        let bad_setting = |error| bad_config("Hugo's configuration", error);
        let inputs = Inputs::new(&self.config).map_err(bad_setting)?;

        let mut items = Vec::new();
        for file in files {
            match inputs.of(file.name) {
                Err(reason) => found.leave_out(file.name, reason),
                Ok(Input { path: None, .. }) => {}
                Ok(Input { path: Some(path), language }) => {
                    let extension = extension(file.name);
                    if OTHER_FORMATS.contains(&extension.as_str()) || extension == "gotmpl" {
                        found.leave_out(file.name, UNREADABLE_SOURCE);
                    }
                    items.push(Item::new(old, file, path, language)?);
                }
            }
        }

        let mut content = Content::new(Some(self), old, &items);
        let languages = field(&self.config, "languages").as_object().into_iter().flatten();
        let by_language = languages.map(|(name, it)| (name.to_lowercase(), member(it, "cascade")));
        for (name, cascade) in by_language.chain([(String::new(), field(&self.config, "cascade"))])
        {
            content.cascades.insert(name, Rule::all_in(cascade).map_err(bad_setting)?);
        }
        content.record(&items, found);
        Ok(())
    }

    /// Records what pages' own attributes keep back, in content that came without Hugo's settings.
    pub fn find_unpublished_by_attributes(
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        found: &mut Unpublished,
    ) -> Result<()> {
        let mut items = Vec::new();
        for file in files {
            let looks_like_language = |(_, suffix): &(String, String)| {
                let code = suffix.split('-').next().unwrap_or_default();
                code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_alphabetic())
            };
            let (path, language) = split_language(&file.place)
                .filter(looks_like_language)
                .unwrap_or_else(|| (file.place.clone(), String::new()));
            items.push(Item::new(old, file, path, language)?);
        }
        Content::new(None, old, &items).record(&items, found);
        Ok(())
    }
}

impl<'a> Item<'a> {
    fn new(
        old: &'a OldSite<'_>,
        file: &Candidate<'a>,
        path: String,
        language: String,
    ) -> Result<Self> {
        let name = file.name;
        let is_page = file.format().is_some() || OTHER_FORMATS.contains(&extension(name).as_str());
        let front_matter = if is_page { old.front_matter(name) } else { None };
        let cascade = front_matter.map_or(&Value::Null, |fields| field(fields, "cascade"));
        let cascade = Rule::all_in(cascade).map_err(|error| bad_config(name, error))?;
        Ok(Self { name, path, language, is_page, front_matter, cascade })
    }

    fn has_stem(&self, stem: &str) -> bool {
        let own = split_folder(&self.path).1.rsplit_once('.').map_or("", |(own, _)| own);
        self.is_page && own.eq_ignore_ascii_case(stem)
    }

    fn folder(&self) -> &str {
        split_folder(&self.path).0
    }
}

impl<'a> Content<'a> {
    fn new(hugo: Option<&'a Hugo>, old: &OldSite<'_>, items: &'a [Item<'a>]) -> Self {
        let mut branches = HashMap::<_, Vec<_>>::new();
        let mut leaves = HashMap::<_, Vec<_>>::new();
        for item in items {
            // At the top, an `index` is the home page, whichever way it is spelled.
            if item.has_stem("_index") || item.has_stem("index") && item.folder().is_empty() {
                branches.entry(item.folder()).or_default().push(item);
            } else if item.has_stem("index") {
                leaves.entry(item.folder()).or_default().push(item);
            }
        }

        let named = hugo.and_then(|hugo| field(&hugo.config, "timeZone").as_str());
        let timezone = named.and_then(|name| TimeZone::get(name).ok());
        let timezone = timezone.unwrap_or_else(|| old.timezone.clone());
        Self {
            hugo,
            branches,
            leaves,
            cascades: HashMap::new(),
            matches_files: false,
            timezone,
            now: old.now,
        }
    }

    fn record(mut self, items: &'a [Item<'a>], found: &mut Unpublished) {
        // Releases read a target's path in two ways, and what either one keeps back is recorded.
        for matches_files in [false, true] {
            self.matches_files = matches_files;
            // A resource goes by its page, so the pages come first.
            for page in items.iter().filter(|item| item.is_page) {
                self.record_page(page, found);
            }
            for resource in items.iter().filter(|item| !item.is_page) {
                self.record_resource(resource, found);
            }
        }
    }

    fn record_page(&self, page: &Item<'a>, found: &mut Unpublished) {
        if let Some((folder, _)) = self.leaf_around(page)
            && !(page.has_stem("index") && page.folder() == folder)
        {
            let reason = "to Hugo it is only a resource of the `index` page in its folder";
            return found.hide(page.name, Hiding::WithAllBelow, reason);
        }

        if is_true(self.value(page, "draft")) {
            found.hide(page.name, Hiding::WithAllBelow, "it is a draft");
        }
        if let Some(reason) = self.reason_not_rendered(page) {
            found.hide(page.name, Hiding::Alone, reason);
        }
        if self.build_options(page, "list").any(|list| is_false(list) || *list == "never") {
            found.unlist(page.name);
        }
        found.schedule(page.name, self.schedule(page), self.now);
        if self.is_in_withheld_section(page) {
            found.hide(page.name, Hiding::Indirect, "its section was not published");
        }
    }

    fn record_resource(&self, resource: &'a Item<'a>, found: &mut Unpublished) {
        // Hugo makes every folder at the top a section, so the home page owns only the files beside
        // it.
        let folders = folders_above(&resource.path).rev();
        let nearest = folders
            .filter(|folder| !folder.is_empty() || resource.folder().is_empty())
            .find_map(|folder| self.leaves.get(folder).or(self.branches.get(folder)));
        let owners = self.leaf_around(resource).map(|(_, pages)| pages).or(nearest);
        // A section that has no page still takes what cascades to it.
        let owners = owners.map_or(vec![resource], Vec::clone);

        let is_withheld =
            |page: &&Item<'a>| self.is_withheld(page) || self.is_in_withheld_section(page);
        let keeps_resources =
            |page: &&Item<'a>| self.build_options(page, "publishResources").any(is_false);
        if owners.iter().all(is_withheld) {
            found.hide(resource.name, Hiding::Indirect, "its page was not published");
        } else if owners.iter().any(keeps_resources) {
            let reason = "Hugo's `publishResources` is off for it";
            let is_hidden = |page: &&Item<'a>| found.reason_to_hide(page.name).is_some();
            if owners.iter().all(is_hidden) {
                found.hide(resource.name, Hiding::Indirect, reason);
            } else {
                found.leave_out_unless_linked(resource.name, None, reason);
            }
        }
    }

    /// The outermost folder around `item` that has an `index`, and those pages. Only to Hugo is
    /// all in such a folder one bundle.
    fn leaf_around(&self, item: &Item<'a>) -> Option<(&'a str, &Vec<&'a Item<'a>>)> {
        let found = folders_above(&item.path).find_map(|it| self.leaves.get_key_value(it));
        found.filter(|_| self.hugo.is_some()).map(|(folder, pages)| (*folder, pages))
    }

    /// Whether Hugo dropped the page altogether, as a draft or for its dates.
    fn is_withheld(&self, page: &Item<'a>) -> bool {
        let Schedule { publish_at, expire_at } = self.schedule(page);
        is_true(self.value(page, "draft"))
            || publish_at.is_some_and(|start| start > self.now)
            || expire_at.is_some_and(|end| end <= self.now)
    }

    fn is_in_withheld_section(&self, page: &Item<'a>) -> bool {
        let mut sections =
            folders_above(&page.path).filter_map(|it| self.branches.get(it)).flatten();
        sections.any(|section| section.language == page.language && self.is_withheld(section))
    }

    fn reason_not_rendered(&self, page: &Item<'a>) -> Option<&'static str> {
        let is_off = |render: &Value| is_false(render) || *render == "never" || *render == "link";
        let is_html = |output: &str| ["html", "amp"].contains(&output.to_lowercase().as_str());
        let outputs = self.value(page, "outputs");
        let mut disabled_kinds = texts(self.setting("disableKinds"));

        if self.build_options(page, "render").any(is_off) {
            Some("its `build` options, or a `cascade`, tell Hugo not to render it")
        } else if is_true(self.value(page, "headless")) {
            Some("it is headless")
        } else if disabled_kinds.any(|kind| kind.eq_ignore_ascii_case(self.kind(page))) {
            Some("Hugo's `disableKinds` has its kind")
        } else if self.hugo.is_some() && texts(outputs).count() > 0 && !texts(outputs).any(is_html)
        {
            Some("its `outputs` have no HTML")
        } else {
            None
        }
    }

    fn schedule(&self, page: &Item<'a>) -> Schedule {
        // Other tools show a page whatever its `date`.
        let publish_keys = if self.hugo.is_some() { &PUBLISH_KEYS[..] } else { &PUBLISH_KEYS[..3] };
        let configured = member(self.setting("frontmatter"), "publishDate");
        let goes_by_date = self.hugo.is_some()
            && (configured.is_null()
                || texts(configured).any(|key| matches!(key, "date" | ":default")));
        let by_date = || self.time(page, "date", &DATE_KEYS).filter(|_| goes_by_date);
        let publish_at = self.time(page, "publishDate", publish_keys).or_else(by_date);
        let expire_at = self.time(page, "expiryDate", &EXPIRY_KEYS);
        Schedule {
            publish_at: publish_at.filter(|_| !is_true(self.setting("buildFuture"))),
            expire_at: expire_at.filter(|_| !is_true(self.setting("buildExpired"))),
        }
    }

    /// One of a page's dates. The `frontmatter` setting lists the keys that it is taken from.
    fn time(&self, page: &Item<'a>, date: &str, usual_keys: &[&str]) -> Option<Timestamp> {
        let configured = member(self.setting("frontmatter"), date);
        let mut keys = Vec::new();
        for key in texts(configured).chain(configured.is_null().then_some(":default")) {
            keys.push(key);
            if key == ":default" {
                keys.extend(usual_keys);
            } else if key.eq_ignore_ascii_case(date) && date != "date" {
                keys.extend(usual_keys.iter().filter(|spelling| **spelling != "date"));
            }
        }

        keys.into_iter().find_map(|key| {
            if key == ":filename" {
                let (day, _) = split_dated(folder_and_name(&page.path).1)?;
                return self.timezone.to_timestamp(day.into()).ok();
            }
            // Hugo writes the year 1 for a date that is not set.
            let value = Some(self.value(page, key)).filter(|value| value.is_string())?;
            let is_unset = value.as_str().is_some_and(|text| text.starts_with("0001-"));
            values::time(value, &self.timezone).ok().filter(|_| !is_unset)
        })
    }

    fn build_options(&self, page: &Item<'a>, option: &str) -> impl Iterator<Item = &'a Value> {
        BUILD_KEYS.map(|key| member(self.value(page, key), option)).into_iter()
    }

    /// A page's own value, or else that of the nearest `cascade` that has one for it, or null.
    fn value(&self, page: &Item<'a>, key: &str) -> &'a Value {
        let own = page.front_matter.map_or(&Value::Null, |fields| field(fields, key));
        if !own.is_null() {
            return own;
        }

        // A section with no page in this language is taken to cascade as it does in another.
        let sections = folders_above(&page.path).rev().filter_map(|folder| {
            let pages = self.branches.get(folder)?;
            pages.iter().find(|section| section.language == page.language).or(pages.first())
        });
        let in_settings = [page.language.as_str(), ""].map(|name| self.cascades.get(name));
        let mut rules = (page.cascade.iter())
            .chain(sections.flat_map(|section| &section.cascade))
            .chain(in_settings.into_iter().flatten().flatten());

        let subject = LazyCell::new(|| self.subject(page));
        rules.find_map(|rule| rule.value_for(&subject, key)).unwrap_or(&Value::Null)
    }

    fn subject<'p>(&self, page: &'p Item<'a>) -> Subject<'p> {
        let (folder, name) = folder_and_name(&page.path);
        let logical_path = format!("/{folder}/{name}").replace("//", "/").replace(' ', "-");
        Subject {
            logical_path,
            file_path: self.matches_files.then(|| format!("/{}", page.path)),
            kind: self.kind(page),
            language: &page.language,
        }
    }

    fn kind(&self, page: &Item<'a>) -> &'static str {
        let top = page.folder().split('/').next().unwrap_or_default();
        let is_taxonomy = match self.setting("taxonomies").as_object() {
            Some(taxonomies) => taxonomies.values().any(|plural| *plural == top),
            None => matches!(top, "tags" | "categories"),
        };
        match page.has_stem("_index") || !page.is_page {
            _ if top.is_empty() && (page.has_stem("_index") || page.has_stem("index")) => "home",
            false => "page",
            true if !is_taxonomy => "section",
            true if page.folder().len() == top.len() + 1 => "taxonomy",
            true => "term",
        }
    }

    fn setting(&self, key: &str) -> &'a Value {
        self.hugo.map_or(&Value::Null, |hugo| field(&hugo.config, key))
    }
}
