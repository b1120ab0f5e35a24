//! The starter site and the admin are embedded by a macro that cargo cannot see through.

fn main() {
    for folder in ["content", "layouts", "hooks", "src/web/admin/templates"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
