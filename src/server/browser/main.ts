import { setUpComparing } from './comparing.js';
import { attempt, find } from './dom.js';
import { listPeople, setUpEnrolling, setUpListening } from './people.js';

const connect = (): Promise<void> =>
  attempt(find('#trouble'), async () => {
    await listPeople();
    find('#trouble').replaceChildren();
    find('#sign-in').hidden = true;
  });

setUpComparing();
setUpEnrolling();
setUpListening();
find('#sign-in').onsubmit = (event) => (event.preventDefault(), void connect());
// A file that is dropped beside a box would replace the page.
for (const type of ['dragover', 'drop']) addEventListener(type, (event) => event.preventDefault());
await connect();
