//! Schemas that cannot be derived, because the JSON does not have the shape of the Rust type.

use std::borrow::Cow;

use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::site::{Problem, SitePath, UrlPath};
use crate::store::{BranchName, ChangeId, CommitId};
use crate::transfer::SheetFormat;

/// Gives each type a schema, and a name for it in the description.
macro_rules! schemas {
    ($($type:ty as $name:literal = $schema:expr;)*) => {$(
        impl PartialSchema for $type {
            fn schema() -> RefOr<Schema> {
                $schema.into()
            }
        }

        impl ToSchema for $type {
            fn name() -> Cow<'static, str> {
                Cow::Borrowed($name)
            }
        }
    )*};
}

schemas! {
    CommitId as "Commit" = string().pattern(Some("^[0-9a-f]{40}$"));
    ChangeId as "ChangeId" = string().pattern(Some("^[0-9a-f]{8}$"));
    BranchName as "BranchName" = string();
    SitePath as "SitePath" = string().description(Some("A path from the site's folder."));
    UrlPath as "UrlPath" = string().description(Some("The path of a URL on the site."));
    SheetFormat as "SheetFormat" = string().enum_values(Some(["xlsx", "csv"]));
}

fn string() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

/// Why a request was refused.
#[derive(ToSchema)]
#[schema(as = Error)]
#[allow(dead_code, reason = "it describes the JSON that `Failure` writes, and is never made")]
pub struct ErrorBody {
    /// Always `about:blank`.
    r#type: String,
    title: String,
    status: u16,
    detail: String,
    /// The files that are in conflict.
    files: Option<Vec<SitePath>>,
    /// The commit that the change has moved on to.
    head: Option<CommitId>,
    /// What the edit would break.
    problems: Option<Vec<Problem>>,
    /// Whether a login must give its password again before it may do this.
    needs_password: Option<bool>,
}
