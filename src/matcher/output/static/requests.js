// Requests to our own server. The header shows it that one of our pages asks.
import { make } from "./evidence.js";

export const NO_ANSWER = "The server does not answer. Is `matcher serve` still running?";

export async function ask(address, options = {}) {
  let response;
  try {
    response = await fetch(address, { ...options, headers: { "x-chopmatch": "page", ...options.headers } });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error(NO_ANSWER);
  }
  if (response.ok) return response;
  const text = await response.text(),
    isJson = response.headers.get("content-type")?.includes("json");
  const { detail = text, fields = {} } = isJson ? JSON.parse(text) : {};
  throw Object.assign(new Error(detail), { fields, status: response.status });
}

// Fetches a file and hands it to the browser to save, so that a refusal is an error here and not a page of its own.
export async function saveDownload(address) {
  const response = await ask(address);
  const disposition = response.headers.get("content-disposition");
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition);
  const download = encoded ? decodeURIComponent(encoded[1]) : /filename="([^"]+)"/.exec(disposition)[1];
  const href = URL.createObjectURL(await response.blob());
  make("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
