"""Tables, figures and exports of stored runs and studies."""
