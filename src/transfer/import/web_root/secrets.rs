//! Tells server code, keys, settings and dumps from a site's downloads.

use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use crate::site::MAX_SOURCE_BYTES;
use crate::transfer::import::old_site::{OldSite, extension, folders_above, split_folder};
use crate::transfer::import::unpublished::{Candidate, Unpublished};

/// How much of a file is searched for a key, or for the start of a program.
const HEAD_BYTES: u64 = 16 << 10;

// Each of these lists has spaces between its names.
/// Pages with code in them. A crawler saves what they printed under the same names.
const SERVER_PAGES: &str =
    "php php3 php4 php5 php7 php8 phtml pht inc asp aspx ascx ashx asmx asax jsp cfm cgi fcgi";
const SERVER_PROGRAMS: &str = "cshtml vbhtml jspx cfc wsgi";
const PASSWORD_FILES: &str = "htpasswd htdigest htgroup";
const SERVER_SETTINGS: &str = "web.config php.ini htaccess htaccess.txt sftp-config.json ws_ftp.ini \
    auth.json composer.json composer.lock database.yml settings.py local_settings.py wp-cli.yml \
    nginx.conf httpd.conf caddyfile docker-compose.yml docker-compose.yaml";
const SECRET_STEMS: &str = "secrets credentials appsettings passwords";
/// These count as private only beside server code, since scripts in static sites fetch them too.
const APP_FILES: &str = "ini yaml yml toml neon conf cfg config properties twig tpl latte";
const DATABASES: &str = "sql sqlite sqlite3 db db3 mdb accdb dump pgdump wpress sqlite-wal db-wal";
const KEY_STORES: &str = "p12 pfx jks keystore kdbx";
const LEFTOVERS: &str = "bak old orig save swp backup";
const ARCHIVES: &str = "gz bz2 xz zst zip tar tgz 7z rar";
const PRIVATE_FOLDERS: &str = "backup backups logs updraft ai1wm-backups sessions";

/// What a server runs in a page: PHP, ASP and JSP, ColdFusion, or a script's first line.
static CODE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i-u)<\?(php|[=\s$])|<%|<cf[a-z]|runat=|\A#!|\A\x7fELF")
        .expect("the pattern is valid")
});

/// A private key that starts a file, a line of it, or a value in JSON.
static KEY: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?m-u)(^|"private_key":\s*")-----BEGIN [A-Z ]*PRIVATE KEY|\APuTTY-User-Key"#;
    Regex::new(pattern).expect("the pattern is valid")
});

fn is_in(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|listed| listed == name)
}

/// Leaves out code and keys, and whatever else looks private and is not linked as a download.
pub fn find(
    old: &OldSite<'_>,
    files: &[Candidate<'_>],
    runs_html_as_code: bool,
    found: &mut Unpublished,
) {
    let mut has_server_code = false;
    for file in files {
        if found.reason_to_leave_out(file.name).is_some() || is_media(file.name) {
            continue;
        }
        // A file that cannot be read is reported when it is stored.
        let Ok(head) = old.read(file.name, HEAD_BYTES) else { continue };
        if is_server_code(old, file, &head, runs_html_as_code) {
            has_server_code = true;
            found.leave_out(file.name, "it is code for the server to run");
        } else if is_secret(file, &head) {
            found.leave_out(file.name, "it holds a private key or passwords");
        }
    }

    for file in files {
        if let Some(package) = package_of(old, file) {
            let reason = "it is part of a library that a package manager installed";
            found.leave_out_unless_linked(file.name, Some(package), reason);
        } else if file.format().is_none()
            && let Some(reason) = suspicion(&file.place.to_lowercase(), has_server_code)
        {
            found.leave_out_unless_linked(file.name, None, reason);
        }
    }
}

fn is_media(name: &str) -> bool {
    let kind = mime_guess::from_path(name).first_raw().and_then(|it| it.split('/').next());
    matches!(kind, Some("image" | "audio" | "video" | "font"))
}

fn is_server_code(
    old: &OldSite<'_>,
    file: &Candidate<'_>,
    head: &[u8],
    runs_html_as_code: bool,
) -> bool {
    let name = split_folder(file.name).1.to_lowercase();
    let last = extension(&name);
    // An earlier extension counts too, as in `config.php.bak` and `config.php_old`, unless the
    // file is plainly something else, as `highlight.php.js` is.
    let may_be_copy = !is_in("css js map md mjs pdf", &last) && !head.contains(&0);
    let extensions = name.split('.').skip(1).filter_map(|it| it.split(['_', '-', ' ']).next());
    let is_named =
        |list| is_in(list, &last) || may_be_copy && extensions.clone().any(|it| is_in(list, it));
    let is_server_page = is_named(SERVER_PAGES);
    let has = |is_code: fn(&[u8]) -> bool| {
        !old.read(file.name, MAX_SOURCE_BYTES).is_ok_and(|bytes| !is_code(&bytes))
    };
    let is_html = file.format().is_some_and(|format| format.is_html());
    let opening = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
    let is_program = opening.starts_with(b"#!") || opening.starts_with(b"\x7fELF");

    if is_html {
        let has_php = |bytes: &[u8]| memmem::find(bytes, b"<?php").is_some();
        return opening.starts_with(b"<?php")
            || (runs_html_as_code || is_server_page) && has(has_php);
    }
    is_named(SERVER_PROGRAMS)
        || is_server_page && has(|bytes| CODE.is_match(bytes))
        || opening.starts_with(b"<?php") && !is_in("txt md phps", &last)
        || file.name.split('/').any(|it| it == "cgi-bin")
            && (is_program || is_in("pl pm py", &last))
}

fn is_secret(file: &Candidate<'_>, head: &[u8]) -> bool {
    let name = split_folder(file.name).1.to_lowercase();
    // Manuals show sample keys, so in a page or a text only a key at the very start counts.
    let is_prose = file.format().is_some() || is_in("txt rst adoc", &extension(&name));
    let has_key = KEY.find(head).is_some_and(|key| !is_prose || key.start() == 0);
    has_key || file.format().is_none() && name.split('.').any(|it| is_in(PASSWORD_FILES, it))
}

/// Why a file at `place`, in lower case, looks private.
fn suspicion(place: &str, has_server_code: bool) -> Option<&'static str> {
    let (folder, name) = split_folder(place);
    let stem = name.split('.').next().unwrap_or(name);
    // Packing and rotating add extensions, as in `error.log.2.gz`.
    let is_added = |it: &&str| is_in(ARCHIVES, it) || it.bytes().all(|byte| byte.is_ascii_digit());
    let kind = name.rsplit('.').take(name.matches('.').count()).find(|it| !is_added(it));
    let kind = kind.unwrap_or_default();
    let is_below = |list| folder.split('/').any(|name| is_in(list, name));
    let is_archive = is_in(ARCHIVES, &extension(name));
    let is_for_browsers = is_media(name) || is_in("css js mjs pdf", kind);

    if is_in(DATABASES, kind) {
        Some("it looks like a database")
    } else if kind == "log" || is_in("error_log access_log", stem) {
        Some("it looks like a log")
    } else if is_in(KEY_STORES, kind) {
        Some("it looks like a store of keys")
    } else if is_in(LEFTOVERS, kind) || is_archive && stem.contains("backup") {
        Some("it looks like a backup")
    } else if is_below(PRIVATE_FOLDERS) && !is_for_browsers {
        Some("it is in a folder for backups, logs or sessions")
    } else if is_in(SERVER_SETTINGS, name)
        || kind == "env"
        || is_in(SECRET_STEMS, stem) && !is_for_browsers
        || has_server_code && (is_in(APP_FILES, kind) || is_below("config") && !is_for_browsers)
    {
        Some("it looks like the server's settings or templates")
    } else if has_server_code && is_archive && folder.is_empty() {
        Some("it may be a copy of the site's code")
    } else {
        None
    }
}

/// The place of the installed package that a file is in. A `vendor/` that no package manager
/// filled is an ordinary folder of scripts and styles.
fn package_of<'c>(old: &OldSite<'_>, file: &'c Candidate<'_>) -> Option<&'c str> {
    let is_managed = |folder: &str| {
        let marks = ["autoload.php", "composer/", "bundle/ruby/"];
        marks.iter().any(|mark| old.has_any(&format!("{folder}{mark}")))
    };
    let (store, depth) = folders_above(file.name).find_map(|folder| {
        match split_folder(folder.strip_suffix('/')?).1 {
            "node_modules" if file.name[folder.len()..].starts_with('@') => Some((folder, 2)),
            "node_modules" | "bower_components" => Some((folder, 1)),
            "vendor" if is_managed(folder) => Some((folder, 2)),
            _ => None,
        }
    })?;

    let in_package = file.name[store.len()..].splitn(depth + 1, '/').nth(depth).unwrap_or_default();
    Some(file.place.strip_suffix(in_package).unwrap_or(&file.place))
}
