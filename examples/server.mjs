// A small server that says whether an upload is the voice of one known person.
//   node server.mjs reference.wav [port]
//   curl --data-binary @question.wav http://127.0.0.1:3000
// For a whole service, with a gallery and a page, run: voxmetric serve
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { InputError, spawnModel } from 'voxmetric';

const MAX_BYTES = 20e6;

const [reference, port = 3000] = process.argv.slice(2);
const model = await spawnModel('mini');
const voiceprint = await model.enrol(reference);

const server = http.createServer(async (request, response) => {
  const answer = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  if (request.headers.origin) return answer(403, { code: 'forbidden' });
  if (!(request.headers['content-length'] <= MAX_BYTES)) return answer(413, { code: 'too-large' });
  // A client that leaves stops its own work.
  const controller = new AbortController();
  response.on('close', () => controller.abort());
  try {
    const options = { maxSeconds: 120, signal: controller.signal };
    const result = await model.verify(voiceprint, await buffer(request), options);
    const { verdict, score, cloningChecked, warnings } = result;
    return answer(200, { verdict, score, cloningChecked, warnings });
  } catch (error) {
    return answer(error instanceof InputError ? 422 : 500, {
      code: error.code,
      message: error.message,
    });
  }
});

server.listen(Number(port), '127.0.0.1', () =>
  console.log(`Listening on http://127.0.0.1:${server.address().port}`),
);
process.once('SIGTERM', () => server.close(() => model.release()));
