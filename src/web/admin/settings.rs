//! The form for the site's settings and globals, which edits `site.toml`.

use axum::body::Body;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::fields::{self, Form};
use super::form_data::BaseForm;
use super::{EditingMember, FormData, Screen};
use crate::editing::actions::{self, Intent, Save};
use crate::editing::queries::{self, SourceVersion};
use crate::editing::{Context, Edit, EditError};
use crate::site::attributes::schema::{Field, Type};
use crate::site::{
    Area, Attributes, Blobs, Fields, MAX_SOURCE_BYTES, parse_toml_file, patch, text,
};
use crate::store::CommitId;
use crate::urls;
use crate::web::{Result, Shared};

const FIELDS: [Field<'_>; 9] = [
    Field::new("name", "Name", Type::Text, ""),
    Field::new(
        "slogan",
        "Slogan",
        Type::Text,
        "It also describes the pages that have no description.",
    ),
    Field::new(
        "keywords",
        "Keywords",
        Type::List,
        "With commas between. Every page inherits them.",
    ),
    Field::new(
        "base_url",
        "Address",
        Type::Text,
        "Such as https://example.org, for the sitemap, the feed and links in mail.",
    ),
    Field::new("timezone", "Time zone", Type::Choice, "For dates and schedules."),
    Field::new("url_style", "Pages’ addresses", Type::Choice, ""),
    Field::new(
        "languages",
        "Languages",
        Type::List,
        "Such as en, fr. The first is the site’s own.",
    ),
    Field::new("access.default", "Visitors can", Type::Choice, "Where no rule says otherwise."),
    Field::new(
        "filter_by_language",
        "Menus follow the visitor’s language, and not the page’s",
        Type::Flag,
        "",
    ),
];

/// `site.toml` as it was when the form was opened.
struct StoredSettings {
    values: Fields,
    base: CommitId,
}

impl StoredSettings {
    /// Reads the version that `form` names, or else the published one. Only an administrator may.
    fn read(context: &Context, form: &FormData) -> Result<Self> {
        let BaseForm { base } = form.decode()?;
        context.authorizer().may_manage_account(None, false)?;

        let path = Area::Settings.path();
        let version = base.map_or(SourceVersion::Published, SourceVersion::Commit);
        let (entry, base) = match queries::source(context, &path, version) {
            Ok(found) => found,
            Err(EditError::NotFound(_)) => {
                return Ok(Self { values: Fields::new(), base: context.commit_served()? });
            }
            Err(error) => return Err(error.into()),
        };

        let source = text::decode_lines(&context.repo().read(entry.id, MAX_SOURCE_BYTES)?);
        let values =
            parse_toml_file(&path, &source).map_err(|problem| EditError::Broken(vec![problem]))?;
        Ok(Self { values, base })
    }

    fn globals(&self) -> Fields {
        patch::value_of(&self.values, "globals")
            .and_then(|globals| globals.as_object().cloned())
            .unwrap_or_default()
    }
}

pub async fn show(app: Shared, EditingMember(actor): EditingMember, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, _| match screen(context, &FormData::default()) {
        // A file that cannot be parsed has to be fixed as text.
        Err(failure) if failure.status == StatusCode::UNPROCESSABLE_ENTITY => {
            Ok(Screen::Redirect(format!("{}?path=site.toml", urls::ADMIN_EDIT.url())))
        }
        screen => screen,
    })
    .await
}

pub async fn save(app: Shared, EditingMember(actor): EditingMember, body: Body) -> Response {
    app.show_for_form(actor, body, |context, form| {
        publish(context, form).or_else(|failure| Ok(screen(context, form)?.with_failure(&failure)))
    })
    .await
}

fn screen(context: &Context, form: &FormData) -> Result<Screen> {
    let stored = StoredSettings::read(context, form)?;
    let inputs = Form {
        stored: &stored.values,
        typed: form,
        defaults: &Attributes::default(),
        zone: &TimeZone::UTC,
    };

    let data = json!({
        "section": "settings",
        "base": stored.base,
        "fields": inputs.show(&FIELDS, &options),
        "pairs": fields::pairs(&stored.globals(), form),
    });
    Ok(Screen::new("settings", "Settings", data))
}

/// The choices for the setting `key`, as values and labels. An empty value is the default.
fn options(key: &str) -> Value {
    match key {
        "timezone" => {
            let zones =
                jiff::tz::db().available().map(|name| json!([name.as_str(), name.as_str()]));
            let options: Vec<_> = std::iter::once(json!(["", "UTC"])).chain(zones).collect();
            json!({ "options": options })
        }
        "url_style" => json!({ "options": [["", "/about"], ["html", "/about.html"]] }),
        "access.default" => json!({ "options": [
            ["none", "See nothing"],
            ["overview", "See titles and descriptions"],
            ["", "Read"],
            ["comment", "Read, submit pages and rate them"],
        ] }),
        _ => json!({}),
    }
}

fn publish(context: &Context, form: &FormData) -> Result<Screen> {
    let stored = StoredSettings::read(context, form)?;
    let inputs = Form {
        stored: &stored.values,
        typed: form,
        defaults: &Attributes::default(),
        zone: &TimeZone::UTC,
    };
    let mut changed = inputs.changed(&FIELDS)?;

    // The globals are one table, so changing any of them means giving all that remain.
    let mut globals = stored.globals();
    let changed_globals = fields::changed_pairs(&globals, form)?;
    if !changed_globals.is_empty() {
        globals.extend(changed_globals);
        globals.retain(|_, value| !value.is_null());
        changed.insert("globals".into(), globals.into());
    }

    let mut edits = Vec::new();
    if !changed.is_empty() {
        edits.push((Area::Settings.path(), Edit::Settings(changed)));
    }
    let save = Save {
        title: "Change the settings".into(),
        base: Some(stored.base),
        change: None,
        intent: Some(Intent::Publish),
        edits,
    };
    Screen::after_save(actions::save(context, &save)?, Some(&urls::ADMIN_SETTINGS.url()))
}
