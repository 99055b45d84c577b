// The steps of a history, and how they are drawn. There are few names, so that most steps meet an earlier one.
import fc from 'fast-check';

export type SideName = 'local' | 'device';

/** `copy` writes what the other side has at the path. Each `write` has a content of its own. */
export interface Edit {
  do: 'write' | 'copy' | 'delete' | 'mkdir' | 'link' | 'chmod';
  on: SideName;
  path: string;
  mode?: number;
  text?: string;
}

/** What happens during a run. `at` counts the calls of both sides. */
export interface Upsets {
  /** After a `swap` the address leads to the other device. With `disconnect` the user accepts that at once. */
  cut?: { at: number; kind: 'link' | 'power' | 'swap' | 'disconnect' };
  /**
   * With `isSaved`, a local edit is deployed at once, as an editor's save is. With `isLate`, an edit of the target comes
   * after the files have arrived, and `at` counts from then.
   */
  meanwhile?: { at: number; edit: Edit; isSaved?: boolean; isLate?: boolean };
}

/** An answer is to the conflicts that were shown last, however long ago. Undo is for the last run that had losses. */
export interface Run extends Upsets {
  do: 'deploy' | 'pull' | 'overwrite' | 'take' | 'undo' | 'upload';
  only?: string;
}

export type Step = Edit | Run | { do: 'reload' | 'swap' | 'powerCut' };

export interface Setup {
  deletes?: boolean;
  ignoresCase?: boolean;
  isLikeSftp?: boolean;
  /** The project starts with files, and has been deployed. */
  isDeployed?: boolean;
}

function weighted<const T extends string>(weights: Record<T, number>): fc.Arbitrary<T> {
  const all = Object.entries<number>(weights).flatMap(([value, weight]) => Array<T>(weight).fill(value as T));
  return fc.noBias(fc.constantFrom(...all));
}

const plain = { noNullPrototype: true };
const path = weighted({ a: 6, 'd/x': 4, d: 2, b: 1, A: 1, 'd/y': 1, 'd/e/z': 1, 'a/x': 1 });
const on = weighted({ local: 1, device: 1 });
const edit: fc.Arbitrary<Edit> = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({ do: weighted({ write: 9, delete: 3, copy: 1, mkdir: 1 }), on, path }, plain),
  },
  fc.record(
    { do: fc.constant('chmod'), on, path, mode: fc.constantFrom(0o600, 0o755, 0o444, 0o777, 0o750) },
    plain,
  ),
  fc.record(
    { do: fc.constant('link'), on, path, text: fc.constantFrom('b', 'd', 'nowhere', 'sftp.json') },
    plain,
  ),
);

const at = fc.noBias(fc.oneof(fc.nat(40), fc.nat(160)));
const cut = fc.record({ at, kind: weighted({ link: 4, power: 4, swap: 1, disconnect: 1 }) }, plain);
const meanwhile = fc.oneof(
  { weight: 3, arbitrary: fc.record({ at, edit, isSaved: fc.boolean() }, plain) },
  fc.record({ at: fc.nat(4), edit, isLate: fc.constant(true) }, plain),
);
const upsets = fc.oneof(
  { weight: 5, arbitrary: fc.constant({}) },
  { weight: 2, arbitrary: fc.record({ cut }) },
  { weight: 2, arbitrary: fc.record({ meanwhile }) },
  fc.record({ cut, meanwhile }),
);
const request = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({ do: weighted({ deploy: 5, overwrite: 3, pull: 2, take: 2, undo: 2 }) }),
  },
  fc.record({ do: weighted({ deploy: 2, upload: 1, overwrite: 1 }), only: path }),
);
const run = fc.tuple(request, upsets).map(([what, how]): Run => ({ ...what, ...how }));

const step: fc.Arbitrary<Step> = fc.oneof(
  { weight: 7, arbitrary: edit },
  { weight: 7, arbitrary: run },
  fc.record({ do: weighted({ reload: 2, powerCut: 2, swap: 1 }) }, plain),
);

export const steps = fc.noBias(fc.array(step, { maxLength: 24, size: 'max' }));

export const setups: fc.Arbitrary<Setup> = fc.record(
  { deletes: fc.boolean(), ignoresCase: fc.boolean(), isLikeSftp: fc.boolean(), isDeployed: fc.boolean() },
  plain,
);
