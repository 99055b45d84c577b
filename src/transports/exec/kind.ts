import { FilePath } from '../../path/file-path';
import type { DeviceKind } from '../device-kind';

export const execKind: DeviceKind = {
  scheme: 'exec',
  label: 'Commands',
  variants: { command: { groupLabel: 'Commands', icon: 'terminal' } },
  address: {
    entryKeys: { command: ['command'], terminalCommand: ['terminalcommand'], via: ['via'] },
    listKeys: ['command', 'terminalCommand'],
    hostKeys: ['command'],
    parseEntry(_host, { name, command, terminalCommand, via }) {
      if (!command || !name) throw new Error('It needs a "name" and a "command".');
      if (via && !FilePath.fromString(via).host)
        throw new Error('"via" must be an address such as ssh://host.');
      const wordsOf = (list: string): string[] => JSON.parse(list) as string[];
      const options = {
        command: wordsOf(command),
        terminalCommand: wordsOf(terminalCommand ?? command),
        via,
      };
      return { host: name, variant: 'command', options };
    },
  },
  isOptional: true,
  load: async (context) => (await import('./exec')).execTransport(context),
};
