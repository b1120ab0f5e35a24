// Stands in for a script with a permission resolver that has never compiled.

fn resolvers() {
    [#{ id: "script_does_not_compile", chain: "permission", weight: "bottom" }]
}

fn script_does_not_compile(question) {
    false
}
