//! Finds the files that lie among a site's pages, and that its server ran or kept to itself.

mod htaccess;
mod secrets;

use std::collections::HashMap;

use self::htaccess::AccessFiles;
use super::kirby;
use super::old_site::{OldSite, folders_above, split_folder};
use super::tools::Tool;
use super::unpublished::{Candidate, Unpublished};

/// Folders that hosts serve, while the folder around them is private.
const HOSTS_WEB_ROOTS: [&str; 4] = ["public_html/", "htdocs/", "httpdocs/", "wwwroot/"];
/// The same for applications. These names are common in sites too, so a project's file must be
/// beside them.
const APPS_WEB_ROOTS: [&str; 3] = ["public/", "web/", "www/"];
const PROJECT_FILES: [&str; 5] = [".env", "artisan", "composer.json", "config.ru", "package.json"];

/// A file and a folder that show, side by side, that a tool keeps a site there.
const SITE_MARKS: [(&str, &str, &str); 15] = [
    ("user/config/system.yaml", "user/pages/", "Grav"),
    ("config/system.yaml", "pages/", "Grav"),
    (kirby::MARKS[0], "content/", "Kirby"),
    (kirby::MARKS[1], "content/", "Kirby"),
    (kirby::MARKS[2], "content/", "Kirby"),
    ("hugo.toml", "content/", "Hugo"),
    ("hugo.yaml", "content/", "Hugo"),
    ("config/_default/hugo.toml", "content/", "Hugo"),
    ("config/_default/config.toml", "content/", "Hugo"),
    ("config.toml", "content/", "Hugo or Zola"),
    ("_config.yml", "_posts/", "Jekyll"),
    ("_config.yml", "_layouts/", "Jekyll"),
    ("mkdocs.yml", "docs/", "MkDocs"),
    ("docusaurus.config.js", "docs/", "Docusaurus"),
    ("docusaurus.config.ts", "docs/", "Docusaurus"),
];

/// Records server code, secrets, and what the web server's own settings kept from visitors.
pub fn find_unpublished(
    old: &OldSite<'_>,
    tool: &Tool,
    files: &[Candidate<'_>],
    found: &mut Unpublished,
) {
    let access = AccessFiles::read(old, files.iter().filter(|it| tool.was_served_from(it.name)));
    secrets::find(old, files, access.runs_html_as_code, found);

    for file in files {
        // A tool's pages were served as HTML, so a rule against their sources is not about them.
        let is_rendered = !matches!(tool, Tool::Plain) && file.format().is_some();
        let rendered = is_rendered
            .then(|| format!("{}.html", file.place.rsplit_once('.').map_or("", |(stem, _)| stem)));
        if let Some(reason) = access.refusal(rendered.as_deref().unwrap_or(&file.place)) {
            found.leave_out(file.name, reason);
        }
    }
    found.notes.extend(access.notes);
}

/// Records the folders of an unrecognised site that were not served as they are.
pub fn find_private_folders(old: &OldSite<'_>, files: &[Candidate<'_>], found: &mut Unpublished) {
    let web_root = web_root(old);
    let inner_sites = inner_sites(old);
    for Candidate { name, .. } in files {
        let inner = folders_above(name).find_map(|folder| inner_sites.get_key_value(folder));
        if let Some(web_root) = web_root.filter(|web_root| !name.starts_with(web_root)) {
            found.leave_out(name, format!("the server showed only {web_root}"));
        } else if let Some((folder, tool)) = inner {
            found.leave_out(name, format!("{folder} is a {tool} site: import that by itself"));
        } else if split_folder(name).0.split('/').any(|folder| folder == "_drafts") {
            found.leave_out(name, "it is in a folder of drafts");
        }
    }
}

/// The folder that was served, if that is not the top.
fn web_root(old: &OldSite<'_>) -> Option<&'static str> {
    let is_project = PROJECT_FILES.iter().any(|name| old.has(name));
    let has_index = |folder: &&str| old.has_any(&format!("{folder}index."));
    let of_apps = APPS_WEB_ROOTS.into_iter().filter(|_| is_project);
    let found = HOSTS_WEB_ROOTS.into_iter().chain(of_apps).find(has_index);
    found.filter(|_| !old.has_html_at_top() && !old.has("index.php"))
}

/// The folders below the top that hold another tool's site, each with that tool's name.
fn inner_sites<'a>(old: &OldSite<'a>) -> HashMap<&'a str, &'static str> {
    let mut sites = HashMap::new();
    for name in old.names() {
        for (file, beside, tool) in SITE_MARKS {
            if let Some(folder) = name.strip_suffix(file).filter(|folder| folder.ends_with('/'))
                && old.has_any(&format!("{folder}{beside}"))
            {
                sites.insert(folder, tool);
            }
        }
    }
    sites
}
