// This file reaches a device through a command of the user's settings. No address and no workspace can name one.
import { FilePath } from '../../path/file-path';
import type { CommandRoute } from '../command/command-connection';
import { commandRoute } from '../command/command-route';
import { commandTransport } from '../command/command-transport';
import { ConnectionError } from '../connection-error';
import type { KindContext } from '../device-kind';
import type { Transport } from '../transport';
import { identifyCommand } from './identify';

export function execTransport(context: KindContext): Transport {
  async function routeTo(name: string): Promise<CommandRoute> {
    const { command, terminalCommand = command, via } = (await context.hostOptions(name)) ?? {};
    if (!command || !terminalCommand)
      throw new ConnectionError(
        'invalid',
        `No entry of the user setting devicefs.devices has the name "${name}" and a "command".`,
      );
    const outer = via ? await context.connectionFor(name, FilePath.fromString(via)) : undefined;
    return commandRoute(
      {
        words: (program, hasPty) => [...(hasPty ? terminalCommand : command), ...program],
        installAdvice: 'Correct its "command" in the setting devicefs.devices.',
        via: outer,
        ...(await identifyCommand(command, outer, context)),
        identifyAgain: async () => (await identifyCommand(command, outer, context)).identity,
      },
      context,
    );
  }
  return commandTransport('exec', { routeTo }, context);
}
