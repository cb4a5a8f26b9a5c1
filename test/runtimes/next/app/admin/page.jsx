export default () => <h1>For admins</h1>
