import type { Connection, TransportContext } from '../transport';
import type { Lifetime } from './lifetime';
import type { Dialogue } from './trust/dialogue';

/** What either client works with while it connects. */
export interface Attempt {
  readonly context: TransportContext;
  readonly life: Lifetime;
  readonly dialogue: Dialogue;
}

/** What either client gives once it has logged in. */
export type Streams = Required<Pick<Connection, 'openShell' | 'openSftp' | 'openTerminal'>>;
