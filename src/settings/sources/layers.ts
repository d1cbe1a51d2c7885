import { isPlaceholder } from "../not-configured.ts";

export type Variables = Record<string, string | undefined>;

/** The CZ_ variables of one source: flags, a config file or the environment. */
export interface Layer {
  name: string;
  values: Variables;
}

export const WORKSPACE_VARIABLES = ["CZ_WORKSPACE", "CZ_WORKSPACE_ID", "CZ_PROJECT_ID", "CZ_PROJECT_NAME"];

export function layerOf(name: string, source: Readonly<Record<string, unknown>>): Layer {
  const values: Variables = {};
  for (const key of Object.keys(source).filter((key) => key.startsWith("CZ_"))) {
    const value = source[key];
    if (value === undefined || value === null || typeof value === "object") continue;
    const text = key.endsWith("PASSWORD") ? String(value) : String(value).trim();
    if (text) values[key] = text;
  }
  return { name, values };
}

export interface Merged {
  values: Variables;
  /** The layer that each value came from. */
  origins: Record<string, string>;
}

/** The first layer that sets a variable wins. `optional` names those for which a placeholder counts as unset. */
export function mergeLayers(layers: Layer[], optional: string[]): Merged {
  const merged: Merged = { values: {}, origins: {} };
  for (const { name, values } of layers) {
    // One workspace's name must never be sent with another's ids.
    const differs = (key: string): boolean =>
      Boolean(values[key] && merged.values[key] && values[key] !== merged.values[key]);
    const skipped = WORKSPACE_VARIABLES.some(differs) ? WORKSPACE_VARIABLES : [];
    for (const [key, value] of Object.entries(values)) {
      if (!value || key in merged.values || skipped.includes(key)) continue;
      if (optional.includes(key) && isPlaceholder(value)) continue;
      merged.values[key] = value;
      merged.origins[key] = name;
    }
  }
  return merged;
}
