//! `pleach_url`: the URLs of Pleach's own endpoints, such as search and the theme's files.

use handlebars::JsonRender;
use serde_json::Value;

use super::call::{Call, Result};
use crate::urls::Endpoint;

/// The name by which a site's templates call the helper.
pub const NAME: &str = "pleach_url";

/// The name by which the built-in templates call it. See [`bypass_hooks`].
pub const INTERNAL_NAME: &str = "pleach:built_in_url";

/// Rewrites the source of a built-in template, so that its calls always reach this helper.
///
/// A hook's helper replaces a built-in one of the same name. A site that has its own `pleach_url`
/// would otherwise lose the styles and forms of the built-in templates that it still uses. The
/// files themselves have the public name, because new sites start with a copy of them.
pub fn bypass_hooks(source: &str) -> String {
    source.replace(NAME, INTERNAL_NAME)
}

/// `{{pleach_url "theme" "site.css"}}` is the URL of the endpoint with that name. Any further
/// arguments fill the parameters of its route, as they are.
pub fn pleach_url(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let name = call.text(0)?;
    let Some(endpoint) = Endpoint::named(&name) else {
        return Err(call.error(format!("knows no URL called `{name}`")));
    };

    let parameters: Vec<String> = call.arguments().skip(1).map(JsonRender::render).collect();
    let parameters: Vec<&str> = parameters.iter().map(String::as_str).collect();
    Ok(endpoint.url_with(&parameters).into())
}
