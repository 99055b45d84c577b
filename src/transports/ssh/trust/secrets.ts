import type { SecretQuestion } from '../../prompter';
import type { HostConfig } from '../config/host-config';
import { passwordKey } from './secret-cache';

export interface WantedSecret {
  /** `key` is equal for questions that have the same answer. */
  readonly key: string;
  /** A one-time answer is never kept, and never sent twice. */
  readonly isOneTime: boolean;
  readonly isPassphrase?: boolean;
  /** The question's prompt is the device's text, which may repeat an earlier answer. */
  readonly isFromDevice?: boolean;
  readonly promptLimit: number;
  readonly question: SecretQuestion;
}

export type Asker = Pick<HostConfig, 'account' | 'label' | 'promptLimit'>;

export function password({ account, label, promptLimit }: Asker): WantedSecret {
  const question = { device: label, prompt: 'Password', canRemember: true };
  return { key: passwordKey(account), isOneTime: false, promptLimit, question };
}

export function passphrase({ label, promptLimit }: Asker, file: string): WantedSecret {
  const question = { device: label, prompt: `Passphrase for the key ${file}` };
  return { key: `passphrase:${file}`, isOneTime: false, isPassphrase: true, promptLimit, question };
}

export function newPassword({ account, label, promptLimit }: Asker, prompt: string): WantedSecret {
  const question = { device: label, title: `Change the password of ${label}`, prompt };
  return { key: `new:${account}:${prompt}`, isOneTime: true, promptLimit, question };
}

/**
 * `challenge` describes a question in the device's own words. Whatever is not plainly the password is taken for a
 * one-time code.
 */
export function challenge(asker: Asker, prompt: string, echo = false, preamble = ''): WantedSecret {
  const text = `${preamble}\n${prompt}`.replace(/(?!\n)\p{Cc}/gu, '').trim();
  if (!echo && /^(\S+'s )?password( for \S+?)?\s*:?$/i.test(prompt.trim())) {
    const wanted = password(asker);
    return { ...wanted, isFromDevice: true, question: { ...wanted.question, prompt: text } };
  }
  const question = { device: asker.label, prompt: text, echo };
  return {
    key: `code:${asker.account}:${text}`,
    isOneTime: true,
    isFromDevice: true,
    promptLimit: asker.promptLimit,
    question,
  };
}
