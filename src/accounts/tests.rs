//! Tests of what removing an account leaves for the next one of its name.

use std::path::Path;

use super::*;

fn in_memory() -> Accounts {
    let database = database::open(Path::new(":memory:"), |_, _| Ok(())).unwrap();
    Accounts { file: DatabaseFile::in_memory(database) }
}

/// Adds a user, and returns their id. They all have the same address.
fn add(accounts: &Accounts, name: &str, id: Option<&str>) -> Result<String> {
    let email = "team@example.org";
    accounts.add_user(&NewUser { name, id, email, groups: &[], password: None })?;
    Ok(accounts.user(name)?.id)
}

#[test]
fn an_id_is_never_given_out_twice_in_any_case() {
    let accounts = in_memory();
    for (name, id) in [("ann", "ann"), ("ANN", "ANN+2"), ("ann", "ann+3")] {
        assert_eq!(add(&accounts, name, None).unwrap(), id);
        assert_eq!(accounts.remove_user("Ann").unwrap(), id);
    }
    assert_eq!(add(&accounts, "anna", None).unwrap(), "anna");

    add(&accounts, "Ann", None).unwrap();
    let removed = accounts.removed_users().unwrap();
    let ids: Vec<_> = removed.iter().map(|account| account.id.as_str()).collect();
    assert_eq!(ids, ["ann", "ANN+2", "ann+3"]);
    assert!(removed.iter().all(|account| account.successor.as_deref() == Some("Ann+4")));
}

#[test]
fn an_id_can_be_asked_for_and_a_refusal_leaves_it_retired() {
    let accounts = in_memory();
    add(&accounts, "Ann", None).unwrap();
    accounts.remove_user("ann").unwrap();

    let refusal = |name, id| add(&accounts, name, Some(id)).unwrap_err().to_string();
    assert!(refusal("ann", "ann").contains("was called Ann"));
    assert!(refusal("bob", "Ann").contains("cannot be the id of bob"));
    assert_eq!(add(&accounts, "Ann", None).unwrap(), "Ann+2");
    assert!(refusal("Ann", "Ann").contains("already a user"));

    for id in ["Ann", "Ann+7"] {
        accounts.remove_user("ann").unwrap();
        assert_eq!(add(&accounts, "Ann", Some(id)).unwrap(), id);
    }
    accounts.remove_user("ann").unwrap();
    assert_eq!(add(&accounts, "Ann", None).unwrap(), "Ann+8");
}

#[test]
fn tokens_logins_links_and_unsent_mail_go_with_the_account() {
    let accounts = in_memory();
    add(&accounts, "ann", None).unwrap();
    add(&accounts, "bob", None).unwrap();
    let (_, token) = accounts.create_token("ann", "", None).unwrap();
    let cookie = accounts.log_in("ann").unwrap();
    let invitation = accounts.invite("ann").unwrap();
    let (_, secret) = invitation.split_once('=').unwrap();
    accounts.request_reset("team@example.org").unwrap();
    assert_eq!(accounts.link_holder(LinkPurpose::Invitation, secret).unwrap(), "ann");
    assert_eq!(accounts.emails_due().unwrap().len(), 3);

    accounts.remove_user("ann").unwrap();
    add(&accounts, "ann", None).unwrap();

    assert!(accounts.by_token(&token).unwrap().is_none());
    assert!(accounts.by_login(&cookie).unwrap().is_none());
    assert!(accounts.link_holder(LinkPurpose::Invitation, secret).is_err());
    let waiting = accounts.emails_due().unwrap();
    let recipients: Vec<_> = waiting.iter().map(|queued| queued.email.user.as_deref()).collect();
    assert_eq!(recipients, [Some("bob")]);
}
