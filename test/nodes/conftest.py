"""Real node processes, and a node in the test's own process that talks to them over DDS."""

import functools
import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

PATIENCE = 120  # seconds; only a failing test waits this long
_numbers = itertools.count()


class Graph:
    """One ROS namespace with its processes. Relative names are those of the nodes started here."""

    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.folder = folder
        self.namespace = f"/test{os.getpid()}_{next(_numbers)}"
        self.node = rclpy.create_node("tester", namespace=self.namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.processes = []

    def run(self, *command):
        """Start a process. Its ``log`` is the file that holds its output."""
        log = self.folder / f"process{len(self.processes)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        process.log = log
        self.processes.append(process)
        return process

    def ros_args(self, **parameters):
        words = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in parameters.items():
            words += ["-p", f"{name}:={value}"]
        return words

    def start(self, executable, **parameters):
        """Start jssl_ros.nodes.<executable> as a process of its own."""
        code = f"import sys; from jssl_ros.nodes.{executable} import main; sys.exit(main())"
        return self.run(sys.executable, "-c", code, *self.ros_args(**parameters))

    def listen(self, message_type, topic, latched=True):
        """A list that grows by each message on the topic while ``wait`` runs."""
        from jssl_ros.nodes.shared import messages

        heard = []
        qos = messages.latched(1000) if latched else 1000
        self.node.create_subscription(message_type, topic, heard.append, qos)
        return heard

    def publisher(self, message_type, topic, qos=1000):
        """A publisher that has found a subscriber."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait(publisher.get_subscription_count)
        return publisher

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready)
        future = client.call_async(request or service_type.Request())
        self.wait(future.done)
        return future.result()

    def wait(self, condition, timeout=PATIENCE):
        """Spin until ``condition()`` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            crashed = any(process.poll() == 1 for process in self.processes)
            if crashed or time.monotonic() > deadline:
                logs = "\n".join(process.log.read_text() for process in self.processes)
                pytest.fail(f"{'a process crashed' if crashed else 'timed out'}:\n{logs}")
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def client(self):
        return Client(self)

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
        self.executor.shutdown()
        self.node.destroy_node()


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    """ROS, on loopback and in a domain of this test run."""
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    pytest.importorskip("jssl_ros.msg", reason="the messages are not built")
    from rclpy.signals import SignalHandlerOptions

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        patch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("ros_log")))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        yield rclpy
        rclpy.shutdown()


@pytest.fixture(scope="session")
def compiled():
    """The solver, compiled once here so that each node process only loads it."""
    import jssl_ros

    jssl_ros.warm_up()


@pytest.fixture
def graph(ros, tmp_path):
    graph = Graph(tmp_path)
    yield graph
    graph.close()


@pytest.fixture(scope="module")
def module_graph(ros, tmp_path_factory):
    graph = Graph(tmp_path_factory.mktemp("graph"))
    yield graph
    graph.close()


class Client:
    """What a user's program does with a localizer. Each message gets a stamp of its own."""

    def __init__(self, graph):
        from diagnostic_msgs.msg import DiagnosticArray

        from jssl_ros.msg import Localization

        self.graph = graph
        self.results = graph.listen(Localization, "localization")
        self.reports = graph.listen(DiagnosticArray, "/diagnostics", latched=False)
        self._stamps = itertools.count(1_000_000_007, 1_000_000)

    @functools.cached_property
    def toa(self):
        from jssl_ros.msg import ToaMatrix

        return self.graph.publisher(ToaMatrix, "toa")

    def message(self, ranges, rows=None, columns=None, stamp=None):
        """A ToaMatrix of the chosen rows and columns of ranges in metres, with default ids."""
        from jssl_ros.msg import ToaMatrix
        from jssl_ros.nodes.shared.messages import to_time

        rows = range(ranges.shape[0]) if rows is None else rows
        columns = range(ranges.shape[1]) if columns is None else columns
        message = ToaMatrix(
            sensor_ids=[f"sensor{row}" for row in rows],
            source_ids=[f"source{column}" for column in columns],
            toa=(ranges[np.ix_(rows, columns)] / 343).ravel().tolist(),
        )
        message.header.stamp = to_time(next(self._stamps) if stamp is None else stamp)
        return message

    def answer(self, message, heard=None):
        """Wait for the Localization, or the item of ``heard``, with this message's stamp."""
        heard = self.results if heard is None else heard
        stamp = message.header.stamp
        return self.graph.wait(lambda: [each for each in heard if each.header.stamp == stamp])[-1]

    def ask(self, ranges, **choice):
        """Send ranges, and return the Result that comes back."""
        from jssl_ros.nodes.shared.localization import from_localization

        message = self.message(ranges, **choice)
        self.toa.publish(message)
        return from_localization(self.answer(message))

    def diagnostics(self, condition=lambda report: True):
        """Wait for a new report that meets the condition: its values, level and message."""
        self.reports.clear()

        def matching():
            reports = [
                {"level": status.level[0], "message": status.message}
                | {pair.key: pair.value for pair in status.values}
                for array in self.reports
                for status in array.status
                if status.name == f"{self.graph.namespace[1:]}/localizer: localization"
            ]
            return [report for report in reports if condition(report)]

        return self.graph.wait(matching)[0]

    def set(self, **parameters):
        from rcl_interfaces.srv import SetParametersAtomically as Service
        from rclpy.parameter import Parameter

        values = [Parameter(name, value=value) for name, value in parameters.items()]
        request = Service.Request(parameters=[each.to_parameter_msg() for each in values])
        return self.graph.call(Service, "localizer/set_parameters_atomically", request).result

    def trigger(self, service):
        from std_srvs.srv import Trigger

        return self.graph.call(Trigger, f"localizer/{service}")


@pytest.fixture
def client(graph, compiled):
    return Client(graph)
