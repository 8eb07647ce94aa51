"""Creates Prefect's SQLite database, for a first run on this machine."""

import os
import tempfile
import warnings
from pathlib import Path


def create_if_missing() -> None:
    """Runs Prefect's own migrations, but aside and with the plain driver.

    The server would send each of their thousands of statements through another thread, which takes several seconds
    longer, and being killed on the way would leave half a database.
    """
    import sqlalchemy
    from alembic.runtime.environment import EnvironmentContext
    from alembic.script import ScriptDirectory
    from prefect.server.database import provide_database_interface
    from prefect.server.database.alembic_commands import alembic_config
    from sqlalchemy.exc import SAWarning

    database = provide_database_interface()
    url = sqlalchemy.make_url(database.database_config.connection_url)
    path = Path(url.database or "")
    # A write-ahead log that outlived its database would be replayed into the new one.
    if url.get_backend_name() != "sqlite" or not path.is_absolute() or path.exists() or Path(f"{path}-wal").exists():
        return
    config = alembic_config()
    scripts = ScriptDirectory.from_config(config)
    scripts.version_locations = [str(database.orm.versions_dir)]
    with tempfile.TemporaryDirectory(prefix="chainplan-", dir=path.parent) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", SAWarning)
        draft = Path(folder, path.name)
        engine = sqlalchemy.create_engine(
            url.set(drivername="sqlite", database=str(draft)), poolclass=sqlalchemy.NullPool
        )
        with (
            engine.connect() as connection,
            EnvironmentContext(config, scripts, fn=lambda at, _: scripts._upgrade_revs("head", at)) as migration,
        ):
            connection.exec_driver_sql("PRAGMA synchronous = OFF")
            connection.commit()
            migration.configure(connection, target_metadata=database.Base.metadata, transaction_per_migration=True)
            migration.run_migrations()
            connection.commit()
        with draft.open("r+b") as file:
            os.fsync(file)
        path.hardlink_to(draft)  # unlike a rename, never over a database that has appeared meanwhile
