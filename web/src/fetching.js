// The site's own files.

/** @param {string} path */
export async function fetchFile(path) {
  // A login page, or a host's own page for a missing file, comes as HTML and says that all is well.
  const isFile = (/** @type {Response} */ response) => response.ok && !response.headers.get("content-type")?.includes("html");
  const content = await fetch(path).then((response) => (isFile(response) ? response.blob() : undefined)).catch(() => undefined);
  if (!content) throw new Error(`${path}: did not load. Check the connection, and try again.`);
  return new File([content], path.replace(/.*\//, ""));
}
