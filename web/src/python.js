// The package's own ear checks and tracker, in Pyodide. page.py is their interface.
import { fetchFile } from "./fetching.js";

/** @returns {Promise<any>} */
async function load() {
  const paths = ["python/numpy.whl", "python/regionsep.zip", "python/pyodide.asm.wasm", "python/python_stdlib.zip"];
  // Pyodide waits for ever on a file that does not come, so its own files are asked for here first.
  const [numpy, own] = await Promise.all(paths.map(async (path) => (await fetchFile(path)).arrayBuffer()));
  try {
    const modules = ["pyodide", "pyodide.asm"].map((name) => import(`./python/${name}.js`));
    const [{ loadPyodide }, { default: createPyodideModule }] = await Promise.all(modules);
    const python = await loadPyodide({ indexURL: new URL("python/", import.meta.url).href, createPyodideModule });
    for (const archive of [numpy, own]) python.unpackArchive(archive, "zip", { extractDir: python.pyimport("site").getsitepackages()[0] });
    return python.pyimport("page");
  } catch (error) {
    throw new Error(`The page's Python did not start (${String(error).trim().split("\n").at(-1)}). Check the connection, or use a newer browser.`);
  }
}

/** @type {Promise<any> | undefined} */
let loading;
export const python = () => (loading ??= load());

/** A copy in JavaScript, so that Python can free its own. @param {any} result */
export function taken(result) {
  const copy = result.toJs();
  result.destroy();
  return copy;
}
