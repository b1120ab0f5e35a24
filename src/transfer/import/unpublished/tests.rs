//! What each tool's rules find in an old site. Hugo's cases agree with its releases 0.111 and
//! 0.162.

use std::fs;
use std::path::Path;

use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::editing::Result;
use crate::site::SitePath;
use crate::testing::property_config;
use crate::transfer::import::source_files::SourceFiles;
use crate::transfer::import::tools::Tool;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Public,
    Hidden,
    Out,
}
use Fate::{Hidden, Out, Public};

/// A file's name, its text and what should become of it. A text that starts with `@` is front
/// matter.
type Case<'a> = (&'a str, &'a str, Fate);

fn fates(cases: &[Case<'_>]) -> Result<Vec<Fate>> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text, _) in cases {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let page = text.strip_prefix('@').map(|yaml| format!("---\n{yaml}\n---\nText"));
        fs::write(path, page.as_deref().unwrap_or(text)).unwrap();
    }

    let mut source = SourceFiles::in_folder(folder.path(), Path::new("/no/site"))?;
    let files = std::mem::take(&mut source.files);
    let now = "2030-01-01T00:00:00Z".parse().unwrap();
    let old = OldSite::new(&files, &mut source, now, TimeZone::UTC);
    let tool = Tool::detect(&old)?;
    let found = tool.unpublished(&old)?;

    let into = SitePath::new("content").unwrap();
    let fate = |(name, ..): &Case<'_>| {
        if tool.target(name, &into).is_none() || found.reason_to_leave_out(name).is_some() {
            Out
        } else if found.reason_to_hide(name).is_some() {
            Hidden
        } else {
            Public
        }
    };
    Ok(cases.iter().map(fate).collect())
}

/// Dotfiles are passed over, since they are never served whatever these rules say.
#[track_caller]
fn check(cases: &[Case<'_>]) {
    let wrong: Vec<_> = (cases.iter().zip(fates(cases).unwrap()))
        .filter(|((name, _, right), fate)| fate != right && !format!("/{name}").contains("/."))
        .map(|((name, ..), fate)| format!("{name} is {fate:?}"))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn hugo_goes_by_build_options_and_cascades() {
    let targeted = "@cascade:
- {draft: false, target: {path: /t/open}}
- {draft: true, target: {kind: page, path: '/t/**'}}
- {headless: true, target: {environment: development}}";
    check(&[
        ("hugo.toml", "[[cascade]]\ntarget = {path = '/c/*'}\nbuild = {render = 'link'}", Out),
        ("content/c/a.md", "", Hidden),
        ("content/c/deep/a.md", "", Public),
        ("content/all/_index.md", "@cascade: {build: {render: never}}", Hidden),
        ("content/all/sub/a.md", "", Hidden),
        ("content/some/_index.md", "@cascade: {_build: {render: false}}", Out),
        ("content/some/own.md", "@_build: {list: local}", Public),
        ("content/some/a.md", "", Hidden),
        ("content/t/_index.md", targeted, Public),
        ("content/t/open.md", "", Public),
        ("content/t/b/index.md", "", Hidden),
        ("content/t/b/a.png", "", Hidden),
        (
            "content/f/_index.md",
            "@cascade: [{_target: {path: '/f/*.md', kind: page}, draft: 1}]",
            Public,
        ),
        ("content/f/a.md", "", Hidden),
        (
            "content/e/_index.md",
            "@cascade: [{_target: {path: '/e/*'}, draft: false}, {_target: {kind: page}, draft: true}]",
            Public,
        ),
        ("content/e/a.md", "", Public),
        ("content/e/b/index.md", "", Hidden),
        ("content/p/_index.md", "@cascade: {params: {draft: true}}", Hidden),
        ("content/p/a.md", "@draft: false", Hidden),
        ("content/leaf/index.md", "@Build: {publishResources: false}", Public),
        ("content/leaf/in/index.md", "", Hidden),
        ("content/leaf/raw.html", "<p>", Hidden),
        ("content/leaf/unused.png", "", Out),
        ("content/leaf/used.png", "", Public),
        ("content/links.md", "![](leaf/used.png)", Public),
        ("content/data.md", "@outputs: [json]", Hidden),
        ("content/a.adoc", "", Out),
        ("content/_content.gotmpl", "", Out),
    ]);
}

#[test]
fn hugo_goes_by_dates_languages_and_mounts() {
    let config = "ignoreFiles = ['/private$', '^/srv/site/content/x']\ndisableLanguages = ['de']";
    check(&[
        ("config.toml", config, Out),
        ("config/_default/languages.yaml", "{en: {}, fr: {}, it: {disabled: true}}", Out),
        ("config/production/frontmatter.toml", "expiryDate = ['until', ':default']", Out),
        ("content/private/a.md", "", Out),
        ("content/x.md", "", Out),
        ("content/a.de.md", "", Out),
        ("content/a.it.md", "", Out),
        ("content/b/index.md", "", Public),
        ("content/b/index.fr.md", "", Public),
        ("content/s/_index.fr.md", "@draft: true", Hidden),
        ("content/s/a.fr.md", "", Hidden),
        ("content/s/b.md", "", Public),
        ("content/soon/_index.md", "@cascade: {date: 2031-01-01, target: {kind: page}}", Public),
        ("content/soon/a.md", "", Hidden),
        ("content/soon/b.md", "@publishDate: 2020-01-01", Public),
        ("content/over.md", "@until: 2029-01-01", Hidden),
        ("content/unset.md", "@expiryDate: 0001-01-01", Public),
    ]);
    let mounts = "module: {mounts: [{source: content/en, target: content, excludeFiles: 'wip/**'}]}
cascade: {target: {path: /old/**}, draft: true}";
    check(&[
        ("hugo.yaml", mounts, Out),
        ("content/en/a.md", "", Public),
        ("content/en/old/a.md", "", Hidden),
        ("content/en/wip/a.md", "", Out),
        ("content/fr/a.md", "", Out),
        ("static/a.css", "", Public),
    ]);
    check(&[
        ("hugo.toml", "contentDir = 'pages'\nfrontmatter = {publishDate = ['publishDate']}", Out),
        ("pages/event.md", "@date: 2031-01-01", Public),
        ("notes.txt", "", Out),
    ]);
}

#[test]
fn settings_that_cannot_be_read_stop_the_import() {
    for (name, text) in [
        ("hugo.toml", "ignoreFiles = ["),
        ("hugo.toml", "ignoreFiles = ['(']"),
        ("config.toml", "base_url = ''\nignored_content = ['[']"),
        ("_config.yml", "exclude: [a"),
        ("mkdocs.yml", "INHERIT: mkdocs.yml"),
    ] {
        let error = fates(&[(name, text, Out), ("content/a.md", "", Out)]).unwrap_err();
        assert!(error.to_string().contains("so nothing is imported"), "{name}: {error}");
    }
}

#[test]
fn zola_and_jekyll_go_by_their_settings() {
    check(&[
        ("config.toml", "base_url = ''\nignored_content = ['*.xlsx']\nignored_static = ['s']", Out),
        ("content/a/_index.md", "@render: false", Out),
        ("content/a/page.md", "", Public),
        ("content/a/part.md", "@render: false", Hidden),
        ("content/a/pay.xlsx", "", Out),
        ("content/a/map.png", "", Public),
        ("content/bare/_index.md", "+++\nrender = false\n+++\n", Public),
        ("content/wip/_index.md", "@draft: true", Hidden),
        ("content/wip/a.md", "", Hidden),
        ("content/loose/plan.pdf", "", Out),
        ("static/s/a.css", "", Out),
    ]);
    check(&[
        ("_config.yml", "collections_dir: all\nexclude: [./private]", Out),
        ("all/_posts/2020-01-01-a.md", "", Public),
        ("all/_posts/2020-01-01-b.md", "@date: 2031-01-01", Hidden),
        ("_posts/2020-01-01-c.md", "", Out),
        ("private/a.pdf", "", Out),
        ("prices.csv", "@published: false", Hidden),
    ]);
}

#[test]
fn tools_for_documents_and_notes_go_by_their_marks() {
    let config = "emoji: !!python/name:a.b\nexclude_docs: |\n  *.py\n  /team/\ndraft_docs: |\n  wip*\n  !wip-ok.md";
    check(&[
        ("mkdocs.yml", config, Out),
        ("src/main.py", "", Out),
        ("docs/a/tool.py", "", Out),
        ("docs/team/a.md", "", Out),
        ("docs/a/team/a.md", "", Public),
        ("docs/a/wip/a.md", "", Hidden),
        ("docs/wip-ok.md", "", Public),
        ("docs/blog/.meta.yml", "draft: true", Out),
        ("docs/blog/a.md", "", Hidden),
    ]);
    check(&[
        ("docusaurus.config.ts", "", Out),
        ("docs/a.md", "![](a.png) [b](b.mdx)", Public),
        ("docs/a.png", "", Public),
        ("docs/b.mdx", "@draft: true", Out),
        ("docs/_part.md", "", Hidden),
        ("static/_a.png", "", Public),
    ]);
    check(&[
        (".obsidian/templates.json", r#"{"folder": "Forms"}"#, Out),
        ("Open.md", "---\npublish: true\n---\n![[map.png|200]]", Public),
        ("Diary.md", "![[scan.png]]", Hidden),
        ("files/map.png", "", Public),
        ("files/scan.png", "", Out),
        ("Forms/Day.md", "@publish: true", Out),
    ]);
}

#[test]
fn grav_is_known_by_any_of_its_folders() {
    let pages = [
        ("01.home/default.md", "", Public),
        ("01.home/a.jpg.meta.yaml", "", Out),
        ("01.home/_hero/hero.md", "", Hidden),
        ("02.staff/default.md", "@access: {site.login: true}", Hidden),
        ("02.staff/pay/pay.pdf", "", Hidden),
        ("03.group/default.md", "@routable: false", Out),
        ("03.group/a/item.md", "", Public),
        ("04.soon/frontmatter.yaml", "published: false", Out),
        ("04.soon/default.en.md", "", Hidden),
    ];
    for (folder, own) in [("user/pages/", "user/config/"), ("pages/", "config/"), ("", "")] {
        let names = pages.map(|(name, ..)| format!("{folder}{name}"));
        let settings = format!("{own}system.yaml");
        let in_folder =
            names.iter().zip(pages).map(|(name, (_, text, fate))| (&**name, text, fate));
        check(&in_folder.chain([(&*settings, "", Out)]).collect::<Vec<_>>());
    }
}

#[test]
fn code_and_secrets_stay_out_and_downloads_come_in() {
    let links = "<a href=files/demo.sql>a</a> <a href='https://example.org/build.log?x'>b</a>
<a href=mail.php>c</a> <link rel=stylesheet href=/node_modules/@a/icons/css/all.css>";
    let key = format!("-----BEGIN RSA {} KEY-----", "PRIVATE");
    check(&[
        ("index.html", links, Public),
        ("mail.php", "<p><?= $a ?>", Out),
        ("wp-config.php.bak", "<?php", Out),
        ("Login.ASPX", "<%@ Page %>", Out),
        ("old.html", "<?php include 'a';", Out),
        ("crawled.php", "<html>", Public),
        ("crawled.php.html", "<html>&lt;?php", Public),
        ("cgi-bin/count", "#!/bin/sh", Out),
        ("install.sh", "#!/bin/sh", Public),
        ("files/demo.sql", "", Public),
        ("files/tool-1.2.tar.gz", "", Public),
        ("demo.sql", "", Out),
        ("db/all.SQL.gz", "", Out),
        ("build.log", "", Public),
        ("error.log.2.gz", "", Out),
        ("prod.env", "", Out),
        ("index.html.toml", "draft = true", Public),
        ("prism.php.js", "/<?php/", Public),
        ("config/app.json", "", Out),
        ("id_rsa", &key, Out),
        ("talk.key", "Slides", Public),
        ("logs/day-1.html", "", Public),
        ("logs/day-1.jpg", "", Public),
        ("node_modules/@a/icons/fonts/a.woff", "", Public),
        ("node_modules/@a/other/README.md", "", Out),
        ("vendor/bootstrap/a.css", "", Public),
        ("app/vendor/autoload.php", "<?php", Out),
        ("app/vendor/a/b/README.md", "", Out),
        ("blog/_config.yml", "", Out),
        ("blog/_posts/2031-01-01-a.md", "", Out),
    ]);
    check(&[("public_html/index.html", "", Public), ("mail/inbox", "", Out)]);
}

#[test]
fn what_apache_refused_stays_out() {
    let top = r#"Order allow,deny
Allow from all
Deny from 192.0.2.1
<FilesMatch "\.(csv|psd)$">
  Require all denied
</FilesMatch>
<LimitExcept GET POST>
  Deny from all
</LimitExcept>
RedirectMatch 404 ^/gone/
RewriteEngine On
RewriteCond %{HTTP_USER_AGENT} bot [NC,OR]
RewriteCond %{HTTP_REFERER} !example
RewriteRule .* - [F]
RewriteCond %{QUERY_STRING} (a)\1 [OR]
RewriteCond %{REQUEST_URI} ^/either/
RewriteRule .* - [F]
RewriteRule ^inner/open - [L]
RewriteRule ^inner/(?!also) - [F]
RewriteCond %{REQUEST_URI} ^/paid/
RewriteRule .* check.php [L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule . /index.php [L]"#;
    let login = "AuthType Basic\nAuthUserFile /srv/users.txt\nRequire valid-user";
    let all_but = "<RequireAll>\nRequire all granted\nRequire not ip 192.0.2.1\n</RequireAll>";
    check(&[
        (".htaccess", top, Out),
        ("index.html", "<a href=staff/a.html>a</a>", Public),
        ("a/b.csv", "", Out),
        ("gone/a.html", "", Out),
        ("inner/a.html", "", Out),
        ("inner/open.html", "", Public),
        ("inner/also.html", "", Public),
        ("either/a.html", "", Out),
        ("paid/a.pdf", "", Out),
        ("staff/.htaccess", login, Out),
        ("staff/a.html", "", Out),
        ("staff/deep/a.pdf", "", Out),
        ("staff/open/.htaccess", all_but, Out),
        ("staff/open/a.html", "", Public),
        ("staff/open/users.txt", "", Out),
        ("staff/any/.htaccess", "Allow from all\nSatisfy Any", Out),
        ("staff/any/a.html", "", Public),
        ("office/.htaccess", "order deny,allow\r\ndeny from all\r\nallow from 10.0.0.0/8", Out),
        ("office/a.html", "", Out),
        ("club/.htpasswd", "", Out),
        ("club/a.html", "", Out),
        ("iis/Web.config", r#"<authorization><deny users="?"/></authorization>"#, Out),
        ("iis/a.html", "", Out),
    ]);
    check(&[
        ("hugo.toml", "", Out),
        ("static/.htaccess", "RedirectMatch 404 \\.md$", Out),
        ("static/staff/.htaccess", "Require valid-user", Out),
        ("content/a.md", "", Public),
        ("content/staff/a.md", "", Out),
    ]);
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn no_rules_of_another_folder_open_a_closed_one(words in prop::collection::vec(select(vec![
        "\n", "\n", "\n", "<Files", "<FilesMatch", "</Files>", ">", "~", "*", "\"",
        "\\", "é", "(?!", ")", "!", "Deny", "Order", "AuthUserFile", "RewriteRule", "RewriteCond",
        "RedirectMatch", "404", "-", "[F]", "-f", "#",
    ]), 0..30)) {
        let found = fates(&[
            (".htaccess", &words.join(" "), Out),
            ("a/.htaccess", "Require valid-user", Out),
            ("a/b.html", "", Out),
        ]);
        prop_assert_eq!(found.unwrap()[2], Out);
    }
}
