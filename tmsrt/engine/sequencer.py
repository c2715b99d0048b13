"""Runs the queue's blocks one after another."""

from tmsrt._common.errors import InputError
from tmsrt.engine.blocks.kinds import runner_for
from tmsrt.engine.blocks.places import go_to_saved_target, put_coil_away
from tmsrt.engine.context import BlockContext, BlockError
from tmsrt.engine.contraction import show_contraction
from tmsrt.engine.new_thresholds import confirm_given
from tmsrt.engine.queue_changes import QueueChanges
from tmsrt.engine.waiting import Waiting
from tmsrt.protocol.base import Block, Needs
from tmsrt.protocol.timeline import BlockState
from tmsrt.safety.dose import Refusal
from tmsrt.safety.guard import Guard


class Sequencer:
    def __init__(self, context: BlockContext) -> None:
        self.changes = QueueChanges(context)
        self.needs: list[Needs] = []  # of each part of the running block
        self.has_ended = False
        self._context = context
        self._skip = self._has_thresholds_confirmed = False
        self._stays_open = context.plan.protocol.keep_open and context.is_attended

    @property
    def is_idle(self) -> bool:
        """Whether every block is over, and the run only waits for more."""
        return self._context.queue.current is None and not self._context.queue.waiting

    def skip(self) -> None:
        """End the running block."""
        self._skip = self._context.queue.current is not None

    def run(self) -> Waiting[None]:
        context, queue, guard = self._context, self._context.queue, self._context.guard
        while True:
            yield from context.wait_for(self._may_go_on)
            if queue.waiting:
                yield from self._run_block(*queue.start_next(guard.history, context.time))
            elif self._stays_open:
                context.shown.begin_block()
                context.shown.activity = "all blocks are over; add or repeat one, or finish"
                context.log("idle")
                yield from context.wait_for(lambda: bool(queue.waiting))
            else:
                break
        self.has_ended = True
        yield from put_coil_away(context)

    def _may_go_on(self) -> bool:
        guard = self._context.guard
        is_paused = isinstance(guard, Guard) and guard.paused_by is not None
        return not self.changes.is_pending and not (is_paused and self._context.queue.waiting)

    def _run_block(self, number: int, block: Block) -> Waiting[None]:
        context = self._context
        self._skip, context.block = False, number
        self.needs = [part.needs() for part in block.parts]
        context.shown.begin_block()
        context.log("block", number=number, kind=block.kind, label=block.label)
        running = self._carry_out(number, block)
        try:
            state: BlockState = "done"
            shows_contraction = any(needs.contraction for needs in self.needs)
            for _ in running:
                if shows_contraction:
                    show_contraction(context)
                yield
                if self._skip:
                    context.catch_up()
                    context.log("skipped", number=number)
                    state = "skipped"
                    break
            context.queue.set_state(number, state)
        except BlockError as error:
            context.queue.set_state(number, "failed")
            if not (self._stays_open and isinstance(context.guard, Guard)):
                raise
            context.log("failed", number=number, words=str(error))
            context.guard.pause(Refusal("block-failed", str(error)))
        finally:
            running.close()
            self.needs, context.watching = [], False
            context.shown.phase_target = context.shown.due_at = None
            context.guard.prepare(None)

    def _carry_out(self, number: int, block: Block) -> Waiting[None]:
        context, needs = self._context, block.needs()
        if needs.responses and not isinstance(context.guard, Guard):
            context.log("warning", words=f"block {number} needs responses; a replay passes it")
            return
        if self._stays_open and needs.stimulator:
            self._judge_again(number, block)
        if needs.stimulator and not self._has_thresholds_confirmed:
            yield from confirm_given(context)
            self._has_thresholds_confirmed = True
        try:
            if needs.stimulator and needs.coil == "as it is":
                yield from go_to_saved_target(context)
            yield from runner_for(block.kind)(context, block)
        except InputError as error:
            raise BlockError(f"block {number}: {error}") from error

    def _judge_again(self, number: int, block: Block) -> None:
        """A block before it may have failed or been skipped, and left another threshold."""
        context = self._context
        try:
            verdict = context.plan.judge([(number, block)], context.guard.history, context.time)
        except InputError as error:
            raise BlockError(str(error)) from error
        if not verdict.accepted:
            raise BlockError(verdict.refusal, refused=True)
