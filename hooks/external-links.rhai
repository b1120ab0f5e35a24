// Marks the menu's links to other sites, so that the theme can give them an arrow.

fn after_navigation(item) {
    if item.url.contains("://") {
        item.classes.push("external");
    }
    item
}
