import type { Connection, TransportContext } from '../transport';
import type { ConnectionScope } from './connection-scope';
import type { LoginMessages } from './login-messages';
import type { LoginDialogue } from './trust/dialogue';

/** What either client works with while it connects. */
export interface Attempt {
  readonly context: TransportContext;
  readonly scope: ConnectionScope;
  readonly dialogue: LoginDialogue;
  readonly messages: LoginMessages;
  /** False when nobody asked for this connection. `ConnectionAttempts` would then multiply the dials. */
  readonly mayRepeatDial: boolean;
}

/** What either client gives once it has logged in. */
export type Streams = Required<
  Pick<Connection, 'openShell' | 'openSftp' | 'openTerminal' | 'lastErrorOutput'>
>;
