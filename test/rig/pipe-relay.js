// Runs under Wine, and relays a named pipe to a port on loopback.
const { connect, createServer } = require('node:net');

const [pipe, port] = process.argv.slice(2);
createServer((client) => {
  const server = connect(Number(port), '127.0.0.1').setNoDelay();
  client.on('error', () => server.destroy()).pipe(server);
  server.on('error', () => client.destroy()).pipe(client);
}).listen(pipe, () => console.log('Listening'));
