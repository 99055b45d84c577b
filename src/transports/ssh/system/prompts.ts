import type { HostConfig } from '../config/host-config';
import type { LoginDialogue } from '../trust/dialogue';
import { challenge, passphrase, password, type Asker, type WantedSecret } from '../trust/secrets';

// Each is anchored at the start, where ssh puts `(user@host)` before any words of the device.
const hostKeyPrompt = /^The authenticity of host '([^' ]+).*?\n(\S+) key fingerprint is:? (\S+?)\.?\n/s;
const passphrasePrompt = /^Enter passphrase for (?:key )?'?(.*?)'?: ?$/;
const passwordPrompt = /^([^(].*@\S+)'s password: ?$/;
const devicePrompt = /^\(([^)]*@[^)\s]+)\) (.*)$/s;

/** `answerPrompt` answers one of the questions that ssh puts to its askpass program. */
export async function answerPrompt(
  prompt: string,
  config: HostConfig,
  dialogue: LoginDialogue,
): Promise<string> {
  const [, host, keyType = '', fingerprint = ''] = hostKeyPrompt.exec(prompt) ?? [];
  if (host) {
    await dialogue.confirmHostKey({ host, keyType, fingerprint });
    return 'yes';
  }
  const answer = await dialogue.secret(secretFor(prompt, config));
  dialogue.spendCodes();
  return answer;
}

function secretFor(prompt: string, config: HostConfig): WantedSecret {
  const file = passphrasePrompt.exec(prompt)?.[1];
  if (file) return passphrase(config, file);
  const account = passwordPrompt.exec(prompt)?.[1];
  if (account) return password(askerFor(account, config));
  const [, asking, words = ''] = devicePrompt.exec(prompt) ?? [];
  if (asking) return challenge(askerFor(asking, config), words);
  const unsigned = challenge(config, prompt);
  // An older ssh does not say who asks, and a kept password must not go to a jump host.
  if (!config.proxy) return unsigned;
  const question = { ...unsigned.question, canRemember: false };
  return { ...unsigned, key: `code:${prompt}`, isOneTime: true, question };
}

/** Behind a proxy, the question may come from any hop. */
function askerFor(name: string, config: HostConfig): Asker {
  if (!config.proxy) return config;
  return { label: name, account: `${name} on the way to ${config.account}`, promptLimit: config.promptLimit };
}
