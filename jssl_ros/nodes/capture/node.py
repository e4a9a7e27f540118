"""The capture node's parameters, and what it says whichever its input is."""

from dataclasses import fields

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from jssl_ros.audio.measuring import HELP, Setup
from jssl_ros.msg import ToaMatrix
from jssl_ros.nodes.capture.card import CardInput
from jssl_ros.nodes.capture.outlet import Outlet
from jssl_ros.nodes.capture.topics import TopicInput
from jssl_ros.nodes.shared import messages
from jssl_ros.nodes.shared.parameters import Parameter, Text, declare

PARAMETERS = (
    *(
        (Text if isinstance(each.default, str) else Parameter)(
            each.name, each.default, HELP[each.name]
        )
        for each in fields(Setup)
    ),
    Parameter(
        "loudspeakers",
        "auto",
        "Whether they move between rounds. With auto, a lone one is carried.",
        choices=("auto", "carried", "fixed"),
    ),
    Parameter(
        "every",
        0.0,
        "Seconds of pause before each round; 0 to wait for the service measure.",
        minimum=0,
        maximum=86_400,
    ),
    Parameter("count", 0, "Rounds after which the timer stops; 0 for never.", minimum=0),
    Parameter("window", 200, "How many carried sources a message holds.", minimum=1, maximum=1e4),
    Text("audio_topics", "", "Topics to listen to in place of a sound card, one for each clock."),
    Parameter("rig_file", "", "With audio_topics: what is known, such as the arrays' geometry."),
    Parameter("probe_file", "", "With audio_topics: the sound that is played, if it is known."),
    Parameter(
        "listen", 120.0, "With audio_topics: seconds of sound to keep.", minimum=5, maximum=1200
    ),
    Parameter(
        "interval",
        5.0,
        "With audio_topics: seconds of pause between two rounds; 0 to wait for the service.",
        minimum=0,
        maximum=86_400,
    ),
)


class Capture(Node):
    """A round times the sounds of its input, and publishes all that is known so far."""

    def __init__(self) -> None:
        super().__init__("capture")
        settings = declare(self, PARAMETERS)
        toa = self.create_publisher(ToaMatrix, "toa", messages.latched(100))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._outlet = Outlet(self, toa, self._report)
        kind = TopicInput if settings["audio_topics"].strip() else CardInput
        self._input = kind(self, settings, self._outlet)
        waiting = MutuallyExclusiveCallbackGroup()  # sound must go on coming in meanwhile
        self.create_service(Trigger, "~/measure", self._on_measure, callback_group=waiting)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_timer(1.0, self._report)

    def close(self) -> None:
        self._input.close()

    async def _on_measure(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Answers when the round is over, so that the caller knows when to move on."""
        await self._input.measure()
        outlet = self._outlet
        response.success = not outlet.error
        response.message = "; ".join([outlet.error or outlet.summary, *outlet.warnings])
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._input.forget()
        response.success, response.message = True, "the sources so far are forgotten"
        return response

    def _report(self) -> None:
        outlet, source = self._outlet, self._input
        warnings = [*source.troubles(), *outlet.warnings]
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        values = {"rounds": outlet.rounds, **source.values()}
        status = DiagnosticStatus(
            level=source.failure if outlet.error else level,
            name=f"{self.get_fully_qualified_name()[1:]}: {source.title}",
            message="; ".join(filter(None, [outlet.error, *warnings])) or "ready",
            hardware_id=source.hardware,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        header = Header(stamp=self.get_clock().now().to_msg())
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
