import { rmSync, writeFileSync } from 'node:fs';
import type { Account } from './account';
import { Cleanup } from './cleanup';

/** Gives a throw-away account a rule, such as `ALL=(ALL) NOPASSWD: ALL`, and options of its own. */
export function allowSudo(
  { name }: Pick<Account, 'name'>,
  rule: string,
  ...options: string[]
): { stop(): Promise<void> } {
  const cleanup = new Cleanup();
  const file = `/etc/sudoers.d/${name}`;
  cleanup.add(() => rmSync(file, { force: true }));
  const defaults = ['!fqdn', ...options].map((option) => `Defaults:${name} ${option}\n`).join('');
  writeFileSync(file, `${defaults}${name} ${rule}\n`, { mode: 0o440 });
  return { stop: cleanup.stop };
}
