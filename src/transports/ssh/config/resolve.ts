import { execFile, type ExecFileException } from 'node:child_process';
import { promisify } from 'node:util';
import { ConnectionError } from '../../connection-error';
import type { TransportSettings } from '../../context';
import { formatDestination, parseDestination, type Destination } from '../destination';
import { expandHome, splitLines } from '../local-files';
import { checkMatchCommands, checkProxyCommand } from './command-tokens';
import { HostConfig, type Options } from './host-config';
import { computeOptions } from './stand-in';

export const longestRoute = 10;

export interface SshRoute {
  /** `jumps` holds the jump hosts, in the order in which they are dialled. */
  readonly jumps: readonly HostConfig[];
  readonly target: HostConfig;
  readonly hasSystemSsh: boolean;
}

/**
 * `destinationArguments` returns the arguments that name a destination to ssh. Only a remote command may follow
 * them.
 */
export function destinationArguments(
  { user, host, port, keyFile }: Destination,
  settings: TransportSettings,
): string[] {
  return [
    ...(settings.sshConfigFile ? ['-F', expandHome(settings.sshConfigFile)] : []),
    ...(user ? ['-l', user] : []),
    ...(port ? ['-p', String(port)] : []),
    ...(keyFile ? ['-o', `IdentityFile=${asConfigWord(keyFile)}`, '-o', 'IdentitiesOnly=yes'] : []),
    '--',
    host,
  ];
}

function asConfigWord(path: string): string {
  return `"${path.replaceAll('%', '%%').replace(/["\\]/g, '\\$&')}"`;
}

export async function resolveRoute(
  destination: Destination,
  settings: TransportSettings,
  signal: AbortSignal,
): Promise<SshRoute> {
  let hasSystemSsh = true;
  const resolveHost = async (hop: Destination): Promise<HostConfig> => {
    await checkMatchCommands(hop, settings.sshConfigFile);
    const printed = await askSsh(hop, settings, signal);
    hasSystemSsh &&= printed !== undefined;
    const options = new Map(printed ?? (await computeOptions(hop, settings.sshConfigFile)));
    if (hop.via) options.set('proxyjump', [formatDestination(hop.via)]).delete('proxycommand');
    const config = new HostConfig(hop, options);
    checkProxyCommand(config);
    return config;
  };
  const target = await resolveHost(destination);
  const jumps: HostConfig[] = [];
  // As in OpenSSH, only the first host of a ProxyJump list is reached by its own proxy settings.
  for (let first: HostConfig | undefined = target; first?.text('proxyjump'); first = jumps[0]) {
    jumps.unshift(...(await Promise.all(jumpDestinations(first).map(resolveHost))));
    if (jumps.length > longestRoute) {
      throw new ConnectionError('invalid', 'ProxyJump leads in a circle. Check the ssh config.');
    }
  }
  return { jumps, target, hasSystemSsh };
}

function jumpDestinations(config: HostConfig): Destination[] {
  if (config.destination.via) return [config.destination.via];
  return (config.list('proxyjump') ?? []).map((hop) =>
    parseDestination(
      config.expand(hop.replace(/^ssh:\/\/(.*?)\/?$/, '$1').replaceAll('%40', '@')),
      (name) => !/[:[]/.test(name),
    ),
  );
}

/** `askSsh` gives undefined where there is no ssh, or one that has no `-G`. */
async function askSsh(
  destination: Destination,
  settings: TransportSettings,
  signal: AbortSignal,
): Promise<Options | undefined> {
  try {
    const running = promisify(execFile)(
      expandHome(settings.sshProgram),
      ['-G', '-T', ...destinationArguments(destination, settings)],
      { signal, timeout: settings.timeoutMs, windowsHide: true },
    );
    running.child.stdin?.end();
    return parsePrinted((await running).stdout);
  } catch (error) {
    const { code, killed, stderr = '', message } = error as ExecFileException;
    if (code === 'ENOENT' || /(unknown|illegal) option -+ ?G/i.test(stderr)) return undefined;
    const cause = killed ? 'ssh -G did not finish in time.' : splitLines(stderr.trim()).join(' ') || message;
    if (/(hostname|username) contains invalid characters/.test(stderr)) {
      const advice = 'Rename the alias, or set the name as HostName or User in the ssh config.';
      throw new ConnectionError('invalid', `ssh does not accept this name: ${cause}. ${advice}`);
    }
    // ssh shows a byte-order mark as octal escapes.
    const hint = /\\357\\273\\277|\\377\\376/.test(stderr)
      ? ' Save it as UTF-8 without a byte-order mark.'
      : '';
    throw new ConnectionError('invalid', `The ssh config cannot be read: ${cause}${hint}`, { cause: error });
  }
}

function parsePrinted(printed: string): Options {
  const options = new Map<string, string[]>();
  for (const line of splitLines(printed)) {
    const [keyword = '', value] = line.split(/ (.*)/, 2);
    if (value !== undefined) options.set(keyword, [...(options.get(keyword) ?? []), value]);
  }
  return options;
}
