//! What `pleach repair`, `check` and the dashboard say about damage, and what a server does.

use super::specimen::*;
use crate::support::*;

fn check(site: &Site) -> CommandOutput {
    CommandOutput::of(site.binary().args(["check", site.name()]), "")
}

#[test]
fn check_and_a_dry_run_name_the_damage_and_repair_mends_it_and_keeps_a_copy() {
    let specimen = Specimen::new();
    let site = &specimen.site;
    site.pleach(&["repair"]).ok().has("Nothing is damaged");
    let page = specimen.object("main:content/pages/a.md");
    for name in ["index", &page] {
        Harm::Cut.to(site, name);
    }
    let cut_index = std::fs::read(site.path(".git/index")).unwrap();

    for ran in [check(site), site.pleach(&["repair", "--dry-run"])] {
        assert!(!ran.succeeded);
        ran.stdout.has(".git/index is cut short").has("content/pages/a.md").has("`pleach repair`");
    }
    assert!(!site.path(".git/pleach/damaged").exists());

    site.pleach(&["repair"]).ok().has(".git/index").has("content/pages/a.md").has("whole again");
    assert_whole(site);
    let copies = std::fs::read_dir(site.path(".git/pleach/damaged")).unwrap().next().unwrap();
    assert_eq!(std::fs::read(copies.unwrap().path().join("index")).unwrap(), cut_index);
    check(site).ok().lacks("repair");
}

#[test]
fn a_running_server_mends_what_it_meets_and_says_so_until_repair_has_run() {
    let specimen = Specimen::new();
    let site = &specimen.site;
    let server = site.serve();
    let admin = server.with_token(&specimen.token);

    for (name, harm) in [
        ("index", Harm::Empty),
        ("index", Harm::Remove),
        ("refs/pleach/checked-out", Harm::Empty),
        ("HEAD", Harm::Empty),
    ] {
        site.wait_until_clean();
        harm.to(site, name);
        admin.publish("content/pages/a.md", &format!("Saved after {harm:?} {name}"));
        assert_whole(site);
        admin.problems().has(name).has("pleach repair");
    }
    server.log_in("ada", PASSWORD).page("/_/admin").has("The whole site: .git/index is empty");

    site.pleach(&["repair"]).ok().has(".git/index is empty");
    admin.problems().lacks("repair");
}

#[test]
fn a_loss_is_named_until_it_is_accepted_and_then_the_site_can_be_backed_up() {
    let specimen = Specimen::new();
    let site = &specimen.site;
    let tip = site.head();
    Harm::Empty.to(site, &specimen.object("main~:content/pages/a.md"));
    Harm::Cut.to(site, "pleach/private.sqlite");

    let ran = site.pleach(&["repair"]);
    assert!(!ran.succeeded);
    ran.stdout.has("an earlier version of content/pages/a.md").has("private.sqlite").has("backup");
    check(site).stdout.has("an earlier version of content/pages/a.md");
    let backup = site.beside("site.zip");
    for command in [["user", "list"], ["backup", backup.name()]] {
        site.pleach(&command).refused().has("pleach repair");
    }

    site.pleach(&["repair", "--accept-loss"]).ok().has("whole again");
    assert_whole(site);
    assert_eq!(site.head(), tip);
    site.pleach(&["user", "list"]).ok();
    site.pleach(&["backup", backup.name()]).ok();
    site.serve().page("/pages/a").has(NOW);
}

#[test]
fn accounts_that_are_emptied_under_a_server_lock_everyone_out_until_they_are_back() {
    let specimen = Specimen::new();
    let site = &specimen.site;
    let spare = specimen.copy("spare");
    let server = site.serve();
    let ada = server.log_in("ada", PASSWORD);

    Harm::Empty.to(site, "pleach/private.sqlite");
    ada.page("/").has(ROOT);
    ada.get("/staff").text().lacks("Only for staff");
    ada.get("/_/admin").is(303);
    site.pleach(&["backup", site.beside("site.zip").name()]).refused().has("is empty");
    ada.get("/_/login").is(503).text().has("pleach repair");

    site.pleach(&["repair", "--from", spare.name()]).ok();
    server.with_token(&specimen.token).page("/staff").has("Only for staff");
}
