// The far end of ../host-driver.ts. Each line on the socket is a call or an answer, as JSON.
const { connect } = require('node:net');
const { createInterface } = require('node:readline');
const vscode = require('vscode');

exports.activate = () => {
  const socket = connect(process.env.DEVICEFS_DRIVER_SOCKET).on('error', () => {});
  createInterface({ input: socket }).on('line', async (line) => {
    const { id, source, args } = JSON.parse(line);
    const answer = (outcome) => socket.write(`${JSON.stringify({ id, ...outcome })}\n`);
    try {
      // tsx wraps each named function in a call of `__name`.
      const work = new Function('__name', `return ${source}`)((named) => named);
      answer({ result: await work(vscode, ...args) });
    } catch (error) {
      answer({ error: String(error?.stack ?? error) });
    }
  });
};
