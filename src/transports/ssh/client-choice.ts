import type { ConnectionError } from '../connection-error';
import { NeedsSystemSsh, UnconfirmedHostKey } from './errors';
import { sshPlatform } from './platform';
import type { LoginDialogue } from './trust/dialogue';

/**
 * `ClientChoice` decides which client dials next. The built-in client hands over to the system's ssh for what it
 * lacks. If ssh then fails and other login methods remain, the built-in client tries again, so that an unrelated
 * key never blocks a password.
 */
export class ClientChoice {
  private handOver: NeedsSystemSsh | undefined;
  private systemFailure: ConnectionError | undefined;

  constructor(
    public usesSystem: boolean,
    public canHandOver: boolean,
    private readonly dialogue: LoginDialogue,
  ) {}

  /** Where ssh logs in again for each stream, a password is better left to the built-in client. */
  get asksForPassword(): boolean {
    return sshPlatform().isUnix || this.handOver?.fallback !== 'password';
  }

  /** `switchAfter` changes to the other client if that may help, and then gives a sentence for the log. */
  switchAfter(failure: ConnectionError): string | undefined {
    if (!this.usesSystem && this.canHandOver && failure instanceof NeedsSystemSsh) {
      [this.usesSystem, this.canHandOver, this.handOver] = [true, false, failure];
      return `the system's ssh takes over, since ${failure.need}.`;
    }
    if (!this.usesSystem || !this.mayFallBack(failure)) return undefined;
    [this.usesSystem, this.systemFailure] = [false, failure];
    return `the built-in client tries again, since the system's ssh failed. ${failure.message}`;
  }

  /**
   * `betterFailure` returns a more helpful error than one which only asks for the system's ssh, when that has
   * failed already.
   */
  betterFailure(last: ConnectionError): ConnectionError | undefined {
    return last instanceof NeedsSystemSsh ? this.systemFailure : undefined;
  }

  private mayFallBack(failure: ConnectionError): boolean {
    const fallback = this.handOver?.fallback;
    if (!fallback || this.dialogue.hasUsedPassword || this.dialogue.isWaitingForUser) return false;
    if (failure.reason === 'hostKey') return failure instanceof UnconfirmedHostKey;
    // For a certificate the hand-over comes before any dial, so the device may simply be off.
    if (fallback === 'plainHostKey') return failure.reason === 'login';
    return failure.reason !== 'cancelled';
  }
}
