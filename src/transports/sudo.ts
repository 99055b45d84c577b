import type { Duplex } from 'node:stream';
import { asCode, script } from '../scripts/script';
import { ToolDialogue, type DialogueOptions } from './tool-dialogue';

export interface SudoOptions extends DialogueOptions {
  /** By default it is root, with the home folder that sudo chooses. */
  readonly user?: string;
  /** Starts an `sh` that reads commands from the stream. */
  readonly openShell: () => Promise<Duplex>;
}

/** Starts an `sh` as another user, through a sudo that takes its answers on stdin. */
export async function openSudoShell(options: SudoOptions): Promise<Duplex> {
  const dialogue = new ToolDialogue('sudo', options);
  const sudo = asCode(
    script('sudo_shell'),
    dialogue.mark,
    ...(options.user ? ['-H', '-u', options.user] : []),
  );
  const { stream } = await dialogue.logIn(async () => {
    const shell = await options.openShell();
    // The user's shell cannot run an answer as a command, because it reads this whole line first and exits after it.
    shell.write(`{ ${sudo}; exit; }\n`);
    await dialogue.nextStep(shell);
    return { stream: shell };
  });
  return stream;
}
