/** A function in POSIX `sh`. */
export interface Script {
  readonly name: string;
  /** One line, without comments. */
  readonly body: string;
  /** The names of the functions that the body mentions. */
  readonly uses: readonly string[];
}

export type Library = Readonly<Record<string, Script>>;

/** One line that defines the function. */
export function definitionOf({ name, body }: Script): string {
  return `${name}(){ ${body};}`;
}

export function withDependencies(library: Library, scripts: readonly Script[]): Script[] {
  const found = new Set(scripts);
  // The iteration also reaches what is added meanwhile.
  for (const script of found) for (const used of usedBy(library, script)) found.add(used);
  return [...found];
}

/** One line for `sh -c`. The body is not wrapped in a function, whose name a shell would put in its messages. */
export function programOf(library: Library, main: Script): string {
  return [...withDependencies(library, usedBy(library, main)).map(definitionOf), main.body].join(';');
}

function usedBy(library: Library, { uses }: Script): Script[] {
  return uses.flatMap((name) => library[name] ?? []);
}
