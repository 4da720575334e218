// The site's own files.

/** @param {string} path */
export async function fetchFile(path) {
  const content = await fetch(path).then((response) => (response.ok ? response.blob() : undefined)).catch(() => undefined);
  if (!content) throw new Error(`${path}: did not load. Check the connection, and try again.`);
  return new File([content], path.replace(/.*\//, ""));
}
