// Turns away submitted pages that are mostly links, as spam tends to be.

fn on_submission(submission) {
    let most = 20;
    let links = submission.body.split("://").len() - 1;
    if links > most {
        refuse(`A page can have ${most} links at most, and this one has ${links}.`);
    }
}
