import { asCommand, script } from '../../../scripts/script';
import type { TransportSettings } from '../../context';
import type { HostConfig } from '../config/host-config';
import { destinationArguments } from '../config/resolve';
import type { Destination } from '../destination';
import { expandHome } from '../local-files';
import { sshPlatform } from '../platform';

/**
 * `neutralValues` holds what a config may set for interactive use, and would spoil a stream. An older ssh lacks
 * some of them.
 */
const neutralValues = {
  RemoteCommand: 'none',
  SessionType: 'default',
  StdinNull: 'no',
  ForkAfterAuthentication: 'no',
};

/**
 * `sshCommand` returns a whole ssh command line. Of two values for an option the first wins, so `flags` go first.
 */
export function sshCommand(
  config: HostConfig,
  settings: TransportSettings,
  flags: readonly string[],
): string[] {
  const { seconds, count } = config.keepalive;
  const options = [
    'LogLevel=DEBUG2',
    'ClearAllForwardings=yes',
    'PermitLocalCommand=no',
    'ControlPersist=no',
    'ForwardX11=no',
    'EscapeChar=none',
    'FingerprintHash=sha256',
    'VisualHostKey=no',
    `ServerAliveInterval=${seconds}`,
    `ServerAliveCountMax=${count}`,
    ...Object.entries(neutralValues)
      .filter(([keyword]) => config.has(keyword.toLowerCase()))
      .map(([keyword, value]) => `${keyword}=${value}`),
  ];
  return [
    expandHome(settings.sshProgram),
    ...flags,
    ...options.flatMap((option) => ['-o', option]),
    ...routeArguments(config.destination, settings),
  ];
}

export function controlPathFlags(socket: string | undefined): string[] {
  return ['-S', socket?.replaceAll('%', '%%') ?? 'none'];
}

/** ssh hands no key file on to a ProxyJump host, so the command that it would run is spelled out. */
function routeArguments(destination: Destination, settings: TransportSettings): string[] {
  const own = destinationArguments(destination, settings);
  if (!destination.via) return own;
  const { quote } = sshPlatform();
  const word = (text: string): string => quote(text).replaceAll('%', '%%');
  const jump = routeArguments(destination.via, settings).map(word).join(' ');
  return [
    '-o',
    `ProxyCommand=${word(expandHome(settings.sshProgram))} -W ${quote('[%h]:%p')} ${jump}`,
    ...own,
  ];
}

/** ssh would wait for ever if this process were killed. The shell ends it when its stdin closes. */
export function endingWithStdin(command: readonly string[]): readonly string[] {
  if (!sshPlatform().isUnix) return command;
  const [, ...args] = asCommand(script('end_with_stdin'), ...command);
  return ['/bin/sh', ...args];
}
