// Shows `notice`, from [globals] in site.toml, at the top of every page.

fn on_region(name, page, site) {
    if name == "top" && site.globals.notice != () {
        `<p class="notice" role="status">${escape(site.globals.notice.to_string())}</p>`
    }
}
