export default () => <h1>Not for you</h1>
