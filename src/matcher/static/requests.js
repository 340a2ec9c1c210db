// Requests to our own server. The header shows it that one of our pages asks.
"use strict";

async function ask(address, options = {}) {
  let response;
  try {
    response = await fetch(address, { ...options, headers: { "x-chopmatch": "page", ...options.headers } });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The server does not answer. Is `matcher serve` still running?");
  }
  if (response.ok) return response;
  const text = await response.text(), isJson = response.headers.get("content-type")?.includes("json");
  const { detail = text, fields = {} } = isJson ? JSON.parse(text) : {};
  throw Object.assign(new Error(detail), { fields, status: response.status });
}
