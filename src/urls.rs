//! Pleach's own URLs, as opposed to the site's. No other file spells one.
//!
//! Rust code uses the constants here. Templates call the `pleach_url` helper with an endpoint's
//! name, and the admin's scripts import `urls.js`. Both are made from [`ALL`].
//!
//! An endpoint has two forms, which are kept apart on purpose. Its *route* is what a request's
//! path is matched against. Its *URL* is what goes into a link, a redirect or an email, and always
//! passes through [`link`].

/// What every route of Pleach's own starts with, apart from git's.
pub const OWN_PREFIX: &str = "/_/";

/// One of Pleach's own URLs, or a family of them if its route has parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endpoint {
    name: &'static str,
    route: &'static str,
}

/// Declares a constant for each endpoint, and lists them all in [`ALL`].
macro_rules! endpoints {
    ($($(#[$doc:meta])* $constant:ident = $route:literal;)*) => {
        $(
            $(#[$doc])*
            pub const $constant: Endpoint = Endpoint { name: stringify!($constant), route: $route };
        )*

        /// Every endpoint.
        pub const ALL: &[Endpoint] = &[$($constant),*];
    };
}

endpoints! {
    THEME = "/_/theme/{*file}";
    SEARCH = "/_/search";
    TAGS = "/_/tags";
    TAG = "/_/tags/{*name}";
    SUBMIT = "/_/submit";
    SUBMIT_THANKS = "/_/submit/thanks";
    RATE = "/_/rate";
    RATE_THANKS = "/_/rate/thanks";
    /// The parameter is a change's secret token, and then a path on the site.
    PREVIEW = "/_/preview/{*rest}";

    LOGIN = "/_/login";
    LOGOUT = "/_/logout";
    SETUP = "/_/setup";
    RESET = "/_/reset";
    INVITATION = "/_/invitation";
    UNLOCK = "/_/unlock";

    /// The dashboard. Every other screen of the admin is below it.
    ADMIN = "/_/admin";
    /// What people guess. It redirects to the admin, unless the site has a page there.
    ADMIN_SHORTCUT = "/admin";
    ADMIN_ACCESS = "/_/admin/access";
    ADMIN_ACT = "/_/admin/act";
    ADMIN_CHANGES = "/_/admin/changes";
    ADMIN_CHANGE = "/_/admin/changes/{id}";
    ADMIN_DECIDE = "/_/admin/changes/{id}/{decision}";
    ADMIN_RESOLVE = "/_/admin/changes/{id}/resolve";
    ADMIN_EDIT = "/_/admin/edit";
    ADMIN_FILES = "/_/admin/files";
    ADMIN_FILE = "/_/admin/file";
    ADMIN_GROUPS = "/_/admin/groups";
    ADMIN_HISTORY = "/_/admin/history";
    ADMIN_COMMIT = "/_/admin/history/{commit}";
    ADMIN_DELETED = "/_/admin/history/deleted";
    ADMIN_NEW = "/_/admin/new";
    ADMIN_PAGES = "/_/admin/pages";
    ADMIN_PEOPLE = "/_/admin/people";
    ADMIN_PERSON = "/_/admin/people/{name}";
    ADMIN_PREVIEW = "/_/admin/preview";
    ADMIN_SETTINGS = "/_/admin/settings";
    ADMIN_STATIC = "/_/admin/static/{*file}";
    ADMIN_TRANSFER = "/_/admin/transfer";

    /// Every version of the API is below this.
    API_ROOT = "/_/api/";
    /// The API's handlers declare their own routes below this. Those that follow are the ones that
    /// something else links to or checks for.
    API = "/_/api/v1";
    API_CHANGE = "/_/api/v1/changes/{id}";
    API_DESCRIPTION = "/_/api/v1/openapi.json";
    API_EXPORT = "/_/api/v1/export";
    API_SEARCH = "/_/api/v1/search";
    API_UPLOAD = "/_/api/v1/uploads/{upload}/{name}";

    HEALTH = "/_/health";
    METRICS = "/_/metrics";
    WEBHOOK = "/_/webhook";

    /// The URL to clone.
    GIT = "/site.git";
    GIT_REFS = "/site.git/info/refs";
    GIT_UPLOAD_PACK = "/site.git/git-upload-pack";
    GIT_RECEIVE_PACK = "/site.git/git-receive-pack";
    LFS_BATCH = "/site.git/info/lfs/objects/batch";
    LFS_OBJECT = "/site.git/info/lfs/objects/{oid}";
    LFS_LOCKS = "/site.git/info/lfs/locks";
    LFS_LOCK = "/site.git/info/lfs/locks/{*rest}";
}

impl Endpoint {
    /// Finds an endpoint by the name that templates and scripts use, such as `admin_edit`.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter().copied().find(|endpoint| endpoint.name.eq_ignore_ascii_case(name))
    }

    /// Its name for templates and scripts.
    pub fn name(self) -> String {
        self.name.to_ascii_lowercase()
    }

    /// The pattern to give the router.
    pub const fn route(self) -> &'static str {
        self.route
    }

    /// The part of its route before any parameter.
    pub fn prefix(self) -> &'static str {
        self.route.split('{').next().unwrap_or_default()
    }

    /// How many parameters its route has.
    pub fn parameter_count(self) -> usize {
        self.route.matches('{').count()
    }

    /// Whether a request's path starts as this endpoint's route does.
    pub fn covers(self, path: &str) -> bool {
        path.starts_with(self.prefix())
    }

    /// What follows the endpoint's prefix in a request's path.
    pub fn strip(self, path: &str) -> Option<&str> {
        path.strip_prefix(self.prefix())
    }

    /// A link to the endpoint. If its route has parameters, this is the part before them.
    pub fn url(self) -> String {
        link(self.prefix())
    }

    /// A link with the route's parameters filled in, in order. The caller has percent-encoded them.
    pub fn url_with(self, parameters: &[&str]) -> String {
        let mut parameters = parameters.iter().copied();
        let fill = |segment: &'static str| {
            if segment.starts_with('{') { parameters.next().unwrap_or_default() } else { segment }
        };
        link(&self.route.split('/').map(fill).collect::<Vec<_>>().join("/"))
    }
}

/// Whether a request's path is Pleach's own, and so can never be one of the site's pages or files.
pub fn is_own(path: &str) -> bool {
    path.starts_with(OWN_PREFIX) || GIT.strip(path).is_some_and(|rest| rest.starts_with('/'))
}

/// What a link to any of Pleach's own endpoints starts with, apart from git's.
pub fn own_prefix_url() -> String {
    link(OWN_PREFIX)
}

/// Turns a route's path into the path that a browser has to ask for. They are the same for as long
/// as a site is served at the root of its host.
fn link(path: &str) -> String {
    path.to_owned()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn parameters_are_filled_in_order() {
        assert_eq!(ADMIN_DECIDE.url_with(&["1a", "merge"]), "/_/admin/changes/1a/merge");
        assert_eq!(ADMIN_RESOLVE.url_with(&["1a"]), "/_/admin/changes/1a/resolve");
        assert_eq!(THEME.url_with(&["fonts/a.woff"]), "/_/theme/fonts/a.woff");
        assert_eq!(THEME.url(), "/_/theme/");
    }

    #[test]
    fn every_endpoint_has_a_route_and_a_name_of_its_own() {
        let routes: HashSet<_> = ALL.iter().map(|endpoint| endpoint.route()).collect();
        assert_eq!(routes.len(), ALL.len());
        for endpoint in ALL {
            assert_eq!(Endpoint::named(&endpoint.name()), Some(*endpoint));
        }
    }

    #[test]
    fn only_reserved_paths_are_own() {
        let paths = ["/_/login", "/site.git/info/refs", "/site.gitlab", "/_x", "/admin"];
        assert_eq!(paths.map(is_own), [true, true, false, false, false]);
    }
}
