// This file reaches Android devices through the user's adb.
import { ignore } from '../../base/async';
import type { DeviceIdentity } from '../../base/device-identity';
import { askProgram, commandRoute } from '../command/command-route';
import { commandTransport } from '../command/command-transport';
import type { ConnectionError } from '../connection-error';
import type { TransportContext } from '../context';
import { adviceFor, type KnownFailure } from '../device-text';
import { shellWords } from '../shell-paths';
import type { KnownDevice, Transport } from '../transport';

const installAdvice = "Install Android's platform tools, or give its path in the setting devicefs.adb.path.";
const whatToTap = 'Unlock the phone, and tap Allow under "Allow USB debugging?".';

/** An unauthorised phone counts as unreachable, so that it connects by itself once the user has tapped. */
const failures: readonly KnownFailure[] = [
  [/unauthorized|still authorizing/i, 'unreachable', `The phone has not allowed this computer. ${whatToTap}`],
  [
    /no permissions|insufficient permissions/i,
    'unreachable',
    'This computer may not use the USB device. Add the udev rules for Android.',
  ],
  [/offline|still connecting/i, 'unreachable', 'The phone does not answer. Plug it in again.'],
  [
    /device '.*' not found|no devices/i,
    'unreachable',
    'The phone is not connected. Plug it in, and turn on USB debugging in its developer options.',
  ],
  [
    /PTY args|only supports allocating a pty/i,
    'refused',
    'Its Android is too old. It takes version 7 or later.',
  ],
];

/** The shell's user may write only there, so the home folder and with it the trash go there too. */
const prelude = '[ -w "$HOME" ] || [ ! -w /data/local/tmp ] || export HOME=/data/local/tmp';

export function adbTransport(context: TransportContext): Transport {
  const program = (): string => context.settings().programs?.adb ?? 'adb';
  const explain = (said: string): ConnectionError | undefined => adviceFor(failures, said, 'adb');
  const ask = (...args: string[]): Promise<string> =>
    askProgram([program(), ...args], { installAdvice, explain }, context);

  async function knownDevices(): Promise<KnownDevice[]> {
    return (await ask('devices', '-l')).split(/\r?\n/).flatMap((line) => {
      const [, host, state] =
        /^(\S+)\s+(device|unauthorized|authorizing|offline|connecting|recovery|no permissions)\b/.exec(
          line,
        ) ?? [];
      const model = /\bmodel:(\S+)/.exec(line)?.[1]?.replaceAll('_', ' ');
      const remark = state === 'unauthorized' ? whatToTap : state !== 'device' && state;
      return host ? { host, description: [model, remark].filter(Boolean).join(' · ') } : [];
    });
  }

  /** An address on the network can pass to another phone. */
  async function identifyPhone(address: string): Promise<DeviceIdentity | undefined> {
    const answer = await ask('-s', address, 'shell', 'getprop', 'ro.serialno').catch(ignore);
    const [key] = /^[\w-]+$/.exec(answer?.trim() ?? '') ?? [];
    return key === undefined ? undefined : { key, label: `the phone with the serial number ${key}` };
  }

  return commandTransport(
    'adb',
    {
      knownDevices,
      async routeTo(serial) {
        // adb forgets a device on the network when its server restarts. A failure shows when the shell is started.
        const isOnNetwork = /^[\w[].*:\d+$/.test(serial);
        if (isOnNetwork) await ask('connect', serial).catch(ignore);
        const identity = isOnNetwork ? await identifyPhone(serial) : undefined;
        // adb joins the program's words, and the device's shell splits them again.
        const words = (inner: readonly string[], hasPty: boolean): string[] => [
          program(),
          '-s',
          serial,
          'shell',
          ...(hasPty ? ['-e', 'none', '-t', shellWords(inner)] : ['-T', ...inner]),
        ];
        return commandRoute({ words, installAdvice, explain, prelude, identity, hidesLoss: true }, context);
      },
    },
    context,
  );
}
