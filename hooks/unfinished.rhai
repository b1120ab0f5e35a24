// Holds back a page for as long as its author's reminder is in it.

fn before_publish(file) {
    let reminder = "DO NOT PUBLISH";
    if file.page != () && file.page.enabled && file.text != () && file.text.contains(reminder) {
        refuse(`${file.path} still says ${reminder}.`);
    }
}
