import { RUNTIME_NAMES } from "./runtime.ts";

/**
 * Python's keywords, and the names that generated code uses. Task parameters are named around these, so a change here
 * can rename a parameter of a published task.
 */
const RESERVED = `False None True and as assert async await break class continue def del elif else except finally for
  from global if import in is lambda nonlocal not or pass raise return try while with yield
  all any bool divmod enumerate float format int isinstance len list min print range set str
  after attempt columns day end error execute failed failure first get_active_lakehouse_engine index item items name
  number only outputs plan_time pool row run_round status statuses step value RUN STEPS Exception OSError
  RuntimeError ValueError`.split(/\s+/);

/** What the parts of one script share: its names and its task parameters. */
export class Program {
  /** The task's parameters, with their values in Studio's spelling. */
  readonly params: Record<string, string> = {};
  readonly #constants: string[] = [];
  readonly #taken = new Set([...RESERVED, ...RUNTIME_NAMES]);
  readonly #names = new Map<string, string>();

  /** A free Python name that is close to `wish`. The same key always gets the same name. */
  name(key: string, wish: string): string {
    const known = this.#names.get(key);
    if (known) return known;
    const base = wish.replace(/[^\w\u4e00-\u9fa5]/g, "_").replace(/^(?=\d|__|$)/, "n");
    let name = base;
    for (let count = 2; this.#taken.has(name); count++) name = `${base}_${count}`;
    this.#taken.add(name);
    this.#names.set(key, name);
    return name;
  }

  /** The constant that holds a task parameter with this value. */
  parameter(value: string, wish: string): string {
    const isKnown = this.#names.has(`parameter ${value}`);
    const constant = this.name(`parameter ${value}`, /^[A-Za-z]\w*$/.test(wish) ? wish.toUpperCase() : "RUN_TIME");
    if (!isKnown) {
      this.params[constant.toLowerCase()] = value;
      this.#constants.push(`${constant} = "\${${constant.toLowerCase()}}"`);
    }
    return constant;
  }

  get constants(): string[] {
    return this.#constants;
  }
}
