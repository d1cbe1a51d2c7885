let seed = 20_261_220;

/** The same numbers in every run. */
export function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}
