"""Spark for tiny tables, where starting, planning and compiling are all the cost."""

# No optimising compiler, no check of Spark's own classes, and no full collections while those are loaded.
BRIEF_JVM = (
    "-XX:TieredStopAtLevel=1 -XX:MetaspaceSize=512m "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -XX:-PrintWarnings"
)
# The tests on two executors still generate code, as a user's Spark does.
INTERPRETED = {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}
