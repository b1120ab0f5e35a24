//! The starter site and the templates are embedded by a macro that cargo cannot see through.

fn main() {
    for folder in ["content", "layouts", "hooks", "src/mail/letters", "src/web/admin/templates"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
