// The types of urls.js, which is not in this folder: statics.rs generates it from src/urls.rs.

/** The endpoints that the scripts use. To use another one from src/urls.rs, add its name here. */
export type EndpointName = "admin_act" | "admin_edit" | "admin_preview" | "admin_static" | "api" | "api_upload" | "theme";

/**
 * Returns the URL of one of Pleach's own endpoints. The parameters fill those of its route, in
 * order, and have to be percent-encoded already. One that is left out is empty.
 */
export function pleachUrl(name: EndpointName, ...parameters: string[]): string;
