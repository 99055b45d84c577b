// ssh puts names into the commands of its config unquoted. No quoting of ours would hold there, since such
// a command often hands its words to a second shell. So a name that a shell would interpret is kept out.
import { ConnectionError } from '../../connection-error';
import { isShellSafe, type Destination } from '../destination';
import { readConfigLines } from './config-files';
import type { HostConfig } from './host-config';

/** `checkMatchCommands` comes before `ssh -G`, which runs these commands. */
export async function checkMatchCommands(destination: Destination, configFile?: string): Promise<void> {
  const { user, host } = destination;
  if (isShellSafe(host) && (user === undefined || isShellSafe(user))) return;
  for (const { keyword, text } of await readConfigLines(configFile)) {
    if (keyword === 'match' && /exec/i.test(text))
      checkTokens('Match exec', text, { r: user, h: host, n: host, k: host });
  }
}

/** The system's ssh turns ProxyJump into a command too. */
export function checkProxyCommand(config: HostConfig): void {
  const { user, host } = config.destination;
  const inHostname = config.hostname.toLowerCase().includes(host.toLowerCase()) ? host : undefined;
  for (const option of ['ProxyCommand', 'ProxyJump'])
    checkTokens(option, config.text(option.toLowerCase()) ?? '', {
      r: user,
      h: inHostname,
      n: host,
      k: host,
    });
}

function checkTokens(option: string, command: string, names: Partial<Record<string, string>>): void {
  for (const [token, letter = ''] of command.matchAll(/%(.)/g)) {
    const name = names[letter];
    if (name === undefined || isShellSafe(name)) continue;
    const advice =
      letter === 'r'
        ? 'Set it as User in the ssh config, and leave it out of the address'
        : 'Rename the alias';
    throw new ConnectionError(
      'invalid',
      `The ssh config's ${option} would hand "${name}" to a shell as ${token}, which is not safe. ${advice}.`,
    );
  }
}
