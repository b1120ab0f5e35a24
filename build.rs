//! Bundles the admin's editors from npm, and tells cargo of the folders that macros embed.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const EMBEDDED: [&str; 6] = [
    "content",
    "layouts",
    "hooks",
    "src/mail/templates",
    "src/web/admin/templates",
    "src/web/admin/browser",
];
const ENTRIES: &str = "src/web/admin/browser/bundled";
const MANIFESTS: [&str; 2] = ["package.json", "package-lock.json"];

fn main() -> io::Result<()> {
    for path in EMBEDDED.iter().chain(&MANIFESTS) {
        println!("cargo::rerun-if-changed={path}");
    }

    println!("cargo::rerun-if-env-changed=PLEACH_REQUIRE_EDITORS");
    println!("cargo::rerun-if-env-changed=PLEACH_SKIP_EDITORS");

    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    let work = out.join("npm");
    let bundled = out.join("bundled");
    if bundled.exists() {
        fs::remove_dir_all(&bundled)?;
    }
    fs::create_dir_all(&bundled)?;
    if env::var_os("PLEACH_SKIP_EDITORS").is_some() {
        return Ok(());
    }

    match bundle(&work, &bundled) {
        Err(error) if env::var_os("PLEACH_REQUIRE_EDITORS").is_none() => {
            println!("cargo::warning=npm failed, so the admin will have plain text areas: {error}");
            // Naming a file that does not exist makes cargo try again on the next build.
            println!("cargo::rerun-if-changed={}", bundled.join("code.js").display());
            Ok(())
        }
        outcome => outcome,
    }
}

/// Bundles the editors into `bundled`. A build must not write beside its sources, so npm runs on a
/// copy of them in `work`.
fn bundle(work: &Path, bundled: &Path) -> io::Result<()> {
    fs::create_dir_all(work)?;
    let installed = work.join("node_modules/installed-from.json");
    if fs::read(&installed).ok() != Some(fs::read(MANIFESTS[1])?) {
        for name in MANIFESTS {
            fs::copy(name, work.join(name))?;
        }
        run(Command::new("npm")
            .args(["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"])
            .current_dir(work))?;
        fs::copy(MANIFESTS[1], installed)?;
    }

    for entry in fs::read_dir(ENTRIES)? {
        let entry = entry?;
        fs::copy(entry.path(), work.join(entry.file_name()))?;
    }

    let options =
        ["code.js", "visual.js", "--bundle", "--minify", "--format=esm", "--log-level=error"];
    run(Command::new(work.join("node_modules/.bin/esbuild"))
        .args(options)
        .arg(format!("--outdir={}", bundled.display()))
        .current_dir(work))
}

fn run(command: &mut Command) -> io::Result<()> {
    let output = command.output()?;
    let stderr = String::from_utf8_lossy(&output.stderr).replace('\n', " ");
    if output.status.success() { Ok(()) } else { Err(io::Error::other(stderr)) }
}
