import type { ListedDevice } from '../../devices/catalog';
import type { Session } from '../../devices/handler';

/** What a device may be known to refuse. The `when` clauses of the manifest use these words. */
export const limits = ['noTerminal', 'noTrash', 'noChanges'] as const;
export type Limit = (typeof limits)[number];

const withoutPrograms: readonly Limit[] = ['noTerminal', 'noTrash'];
/** What OpenSSH and nologin print. Others that give us no `sh`, such as Windows or a router, still have a terminal. */
const loginRefusal = /allows sftp connections only|account is currently not available/i;

export function limitsOfSession(session: Session | undefined): readonly Limit[] {
  if (!session || session.shell) return [];
  const archive = session.connection?.archive;
  if (archive) return archive.readOnly ? limits : withoutPrograms;
  return loginRefusal.test(session.noShellReason ?? '') ? ['noTerminal'] : [];
}

/** As much as is known without connecting. */
export function limitsOfListed({ kind, running }: ListedDevice): readonly Limit[] {
  return kind === 'image' ? limits : running === false ? withoutPrograms : [];
}
