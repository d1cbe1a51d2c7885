import { isJdbcUrl } from "../account/jdbc.ts";
import { isOtherStudio, untransferable, whereaboutsOf } from "../account/same-studio.ts";
import type { Layer } from "../sources/layers.ts";
import {
  ADDRESS_VARIABLES,
  addressVariable,
  GATEWAY_VARIABLES,
  LOGIN_VARIABLES,
  SECRET_VARIABLES,
  without,
} from "../variables.ts";

const KEY_FIELD = "CZ_AGENT_TOKEN";
/** With one of these, a gateway is part of a login. */
const GATEWAY_COMPANIONS = [...SECRET_VARIABLES, ...LOGIN_VARIABLES].filter(
  (name) => name !== KEY_FIELD && name !== "CZ_PROTOCOL",
);

/** A gateway alone is left over from some other tool, and must not hide a whole account. */
export function withoutStrayGateways(layers: Layer[], warnings: string[]): Layer[] {
  const strayIn = ({ values }: Layer): string | undefined => {
    const name = addressVariable(values) ?? "";
    return GATEWAY_VARIABLES.includes(name) && !GATEWAY_COMPANIONS.some((other) => values[other]) ? name : undefined;
  };
  const hasOther = layers.some((layer) => addressVariable(layer.values) && !strayIn(layer));
  return layers.map((layer) => {
    const stray = hasOther && strayIn(layer);
    if (stray) warnings.push(`${stray} in ${layer.name} is ignored, because no instance or login is set with it`);
    return stray ? { ...layer, values: without(layer.values, GATEWAY_VARIABLES) } : layer;
  });
}

/** A copy of a layer, with only the address that takes priority. */
export function withOneAddress({ name, values }: Layer, warnings: string[]): Layer {
  const winner = addressVariable(values) ?? "";
  const partners = ["CZ_STUDIO_DOMAIN", ...GATEWAY_VARIABLES].includes(winner) ? GATEWAY_VARIABLES : [];
  const losers = [...ADDRESS_VARIABLES, ...(isJdbcUrl(values[KEY_FIELD]) ? [KEY_FIELD] : [])].filter(
    (one) => values[one] && one !== winner && !partners.includes(one),
  );
  const label = (one: string): string => (one === KEY_FIELD ? "the JDBC URL in the API key field" : one);
  const here = whereaboutsOf(without(values, losers));
  const dropped = [...losers];
  for (const loser of losers.filter((one) => values[one] !== values[winner])) {
    const there = whereaboutsOf(without(values, [winner, ...losers.filter((one) => one !== loser)]));
    if (isJdbcUrl(values[loser]) || isOtherStudio(there, here))
      warnings.push(`In ${name}, ${label(winner)} wins over ${label(loser)}, which is not used`);
    // The key field changes alone, so the entry around it was written for the older address.
    if (winner !== KEY_FIELD || GATEWAY_VARIABLES.includes(loser)) continue;
    dropped.push(...untransferable(there, here), ...(isOtherStudio(there, here) ? LOGIN_VARIABLES : []));
  }
  return { name, values: without(values, dropped) };
}
