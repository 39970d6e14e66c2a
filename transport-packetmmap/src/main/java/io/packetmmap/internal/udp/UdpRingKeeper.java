package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.netty.channel.unix.Socket;
import io.netty.util.internal.logging.InternalLogLevel;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import io.packetmmap.channel.UdpRingEvent;
import io.packetmmap.internal.channel.Lifecycle;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.socket.FanoutGroups;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.net.SocketException;
import java.util.concurrent.Executors;
import org.jspecify.annotations.Nullable;

/**
 * Gives a UDP channel a ring whenever that is known to be right, from its bind to its close. It tells the {@link
 * PortGroup} what stands in the way, and opens and closes rings as that decides. For the event loop's thread.
 */
final class UdpRingKeeper implements PortGroup.Member, LossWatcher.Listener {
    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(UdpRingKeeper.class);

    /** What a channel has from its creation on. */
    record Parts(Channel channel, OrdinarySocket socket, UdpRings rings, Divider divider, Inbound inbound) {}

    /** What a bind finds out on another thread. */
    record Findings(PortGroup.Terms terms, HostSurvey survey, PortCensus census) {}

    final PortGroup.Terms terms;

    /** Why it has closed the channel, if it has. */
    @Nullable
    Throwable failure;

    private final Parts parts;
    private final Channel channel;
    private final UdpRings rings;
    private final Divider divider;
    private final UdpSurveyor surveyor;
    private final PortGroup group;
    private final LossWatcher losses;

    private Lifecycle.State state = Lifecycle.State.BINDING;
    private HostSurvey survey;
    private boolean surveyFailed;
    private Binding binding;
    private volatile PortGroup.Assignment assignment = new PortGroup.Assignment(Share.NONE, null);
    private volatile boolean inUse;
    private volatile boolean recounting;
    private @Nullable Socket badge;
    private @Nullable String logged;

    /** Until the first ring is open, the group counts on it. Nothing can be lost before the bind. */
    private boolean promisesRing = true;

    /** Null if there is no ring, or it is being closed. */
    private @Nullable DatagramReader reader;

    private int roundsUnneeded;

    /** The link as it was when a ring failed on it. Any change is worth another try. */
    private @Nullable LinkInfo failedOn;

    /** The index of the link on which a ring has missed datagrams. Another would miss more. */
    private int blindOn;

    /** From here on, the filters are those of the binding. The socket is yet to bind, unless it chooses its port. */
    UdpRingKeeper(Parts parts, HostWatcher news, Findings found, Binding binding) throws IOException {
        this.parts = parts;
        this.binding = binding;
        channel = parts.channel;
        rings = parts.rings;
        divider = parts.divider;
        terms = found.terms;
        survey = found.survey;
        divider.set(survey, binding);
        surveyor = new UdpSurveyor(channel, terms.interfaceName(), news, survey, divider, this::surveyed);
        group = PortGroup.join(this, status(), found.census);
        losses = new LossWatcher(channel, parts.socket, rings, divider, rings.counters, group, this);
        group.audit.add(losses);
    }

    /** For any thread. */
    boolean isRingInUse() {
        return inUse;
    }

    LinkInfo link() {
        return survey.link();
    }

    /** Other processes must see the badge as soon as they see the socket. */
    void beforeBind() throws IOException {
        showBadge(assignment.needsRing());
    }

    /** Succeeds with a ring, or with a reason to do without. */
    void openFirstRing(ChannelPromise done) {
        ChannelFuture opening = assignment.needsRing() ? openRing() : channel.newSucceededFuture();
        opening.addListener(opened -> {
            promisesRing = false;
            if (opened.isSuccess() || opened.cause() instanceof FanoutGroups.JoinException) {
                publish();
                done.trySuccess();
            } else {
                done.tryFailure(opened.cause());
            }
        });
    }

    /** Both the socket and any ring are bound. */
    void bound() throws IOException {
        state = Lifecycle.State.BOUND;
        inUse = serves();
        setOnLoop(channel.isRegistered());
        follow();
    }

    void setBinding(Binding next, boolean takesMore) throws IOException {
        binding = next;
        divider.setBinding(next, takesMore);
        publish();
        group.audit.excuse();
        followLater();
    }

    void setOnLoop(boolean onLoop) throws IOException {
        if (onLoop && state == Lifecycle.State.BOUND) {
            surveyor.resume();
            losses.start();
            followLater();
        } else {
            surveyor.pause();
            losses.pause();
        }
    }

    /** Stops all work. The channel stays in its group, whose datagrams its ring takes until that has closed. */
    void close() {
        if (state != Lifecycle.State.CLOSED) {
            state = Lifecycle.State.CLOSED;
            inUse = false;
            if (reader != null) {
                reader.close();
            }
            losses.close();
            surveyor.pause();
            divider.clear();
        }
    }

    /** Call this once the socket is unbound or gone, and the ring has closed. */
    void leaveGroup() {
        group.audit.remove(losses);
        group.leave(this);
        hideBadge();
    }

    private PortGroup.Status status() {
        boolean hasRing = promisesRing || (reader != null && rings.isBoundTo(link()));
        PortCensus.Team team = rings.team(link(), binding.local());
        return new PortGroup.Status(terms, binding, team, obstacle(), hasRing, divider.needsRing());
    }

    private @Nullable String obstacle() {
        if (!survey.linkExists()) {
            return "the interface is gone";
        } else if (failedOn != null) {
            return "the ring has failed";
        } else if (divider.needsRing()) {
            return null;
        } else if (surveyFailed) {
            return "the host's links and addresses cannot be read";
        } else if (blindOn == link().index()) {
            return "datagrams reach the socket that the ring does not see, as behind NAT";
        }
        return survey.obstacle(terms.shared());
    }

    private void publish() {
        if (state != Lifecycle.State.CLOSED) {
            group.update(this, status());
        }
    }

    @Override
    public void assign(PortGroup.Assignment next) {
        assignment = next;
        try {
            divider.setShare(next.share());
            followLater();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            LoopTasks.execute(channel, () -> onFailure(e));
        }
    }

    /** For any thread. */
    void followLater() {
        LoopTasks.execute(channel, () -> {
            try {
                follow();
            } catch (IOException | RuntimeException | OutOfMemoryError e) {
                onFailure(e);
            }
        });
    }

    /** Brings the ring, and all that depends on it, in line with the group's decision. */
    private void follow() throws IOException {
        if (state != Lifecycle.State.BOUND || !channel.isRegistered()) {
            return;
        }
        publish();
        // Only a survey tells a ring that has failed from one whose interface has gone.
        boolean isCauseKnown = failedOn == null || !surveyor.isBusy();
        if (divider.needsRing() && failedOn != null && isCauseKnown) {
            throw new SocketException("the ring has failed, and nothing else can run the eBPF program of FILTER");
        }
        PortGroup.Assignment now = assignment;
        showBadge(now.needsRing());
        if (now.needsRing() && !rings.exists()) {
            var unused = openRing();
        }
        losses.watch(serves() ? link() : null, binding, now.share());
        if (isCauseKnown) {
            log(
                    now.obstacle() == null && survey.hasMaster()
                            ? "it is part of a bridge, a bond or a VRF"
                            : now.obstacle());
        }
        if (inUse != serves()) {
            inUse = serves();
            channel.pipeline().fireUserEventTriggered(inUse ? UdpRingEvent.IN_USE : UdpRingEvent.NOT_IN_USE);
        }
    }

    private boolean serves() {
        Share share = assignment.share();
        return share != Share.NONE && !survey.hasMaster() && (share != Share.GROUPS || binding.hasGroupsOn(link()));
    }

    private void log(@Nullable String obstacle) {
        if (obstacle != null && !obstacle.equals(logged)) {
            LOGGER.info(
                    "{} The ordinary socket stands in for the ring on {}{}: {}",
                    channel,
                    Printable.escape(link().name()),
                    assignment.share() == Share.GROUPS ? ", except for multicast" : "",
                    obstacle);
        }
        logged = obstacle;
    }

    private ChannelFuture openRing() {
        LinkInfo link = link();
        DatagramReader made = new DatagramReader(
                channel,
                parts.socket,
                rings,
                divider,
                parts.inbound,
                rings.counters,
                surveyor.news,
                survey.rules(),
                rings.tellsOffloads(link));
        reader = made;
        PortCensus.Team team = terms.shared() ? rings.team(link, binding.local()) : null;
        ChannelFuture bind =
                rings.open(link, made, team, () -> ringEnded(made, link.index() == link().index() ? link() : link));
        rings.whenClosed().addListener(closed -> followLater());
        return bind.addListener(done -> {
            if (state == Lifecycle.State.CLOSED || !made.equals(reader)) {
                return;
            }
            if (done.isSuccess() && rings.isBoundTo(link)) {
                publish();
                readOn();
                return;
            }
            if (state == Lifecycle.State.BOUND || done.cause() instanceof FanoutGroups.JoinException) {
                InternalLogLevel level =
                        link.up() && link.equals(link()) ? InternalLogLevel.WARN : InternalLogLevel.INFO;
                LOGGER.log(level, channel + " Cannot open a ring, so the ordinary socket stands in", done.cause());
            }
            ringEnded(made, link);
            rings.close(false);
        });
    }

    /** If nobody has asked for that, its interface is gone or it has failed. */
    private void ringEnded(DatagramReader ended, LinkInfo link) {
        ended.close();
        if (ended.equals(reader) && state != Lifecycle.State.CLOSED) {
            reader = null;
            failedOn = link.equals(link()) ? link : null;
            publish();
            group.audit.noteChangeOver();
            surveyor.survey();
        }
    }

    private void readOn() {
        if (state == Lifecycle.State.BOUND && parts.inbound.wantsMore()) {
            rings.requestFrames();
        }
    }

    private void surveyed(@Nullable HostSurvey fresh) {
        try {
            surveyFailed = fresh == null;
            if (fresh != null && !fresh.equals(survey)) {
                survey = fresh;
                failedOn = fresh.linkExists() && fresh.link().equals(failedOn) ? failedOn : null;
                binding = parts.socket.binding(link());
                divider.set(fresh, binding);
            }
            follow();
            if (reader != null && state == Lifecycle.State.BOUND) {
                reader.resume(survey);
                readOn();
            }
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            onFailure(e);
        }
    }

    private void showBadge(boolean needsRing) throws IOException {
        if (!terms.shared() || !needsRing) {
            hideBadge();
        } else if (badge == null) {
            badge = rings.team(link(), binding.local()).showBadge(terms.inode());
        }
    }

    private void hideBadge() {
        Socket shown = badge;
        badge = null;
        try {
            if (shown != null) {
                shown.close();
            }
        } catch (IOException e) {
            LOGGER.warn("{} Cannot close a Unix socket", channel, e);
        }
    }

    @Override
    public void onRound() {
        if (state != Lifecycle.State.BOUND) {
            return;
        }
        surveyor.news.ask();
        if (surveyFailed) {
            surveyor.survey();
        }
        if (!terms.inode().isEmpty() && !recounting) {
            recounting = true;
            var unused = BlockingWork.call(Executors.callable(() -> group.recount(this)))
                    .whenComplete((counted, error) -> {
                        recounting = false;
                        followLater();
                    });
        }
        if (reader != null) {
            reader.expireFragments();
            // After a whole round, the kernel has handed over all that it took before the ring stepped aside.
            roundsUnneeded = assignment.needsRing() ? 0 : roundsUnneeded + 1;
            if (roundsUnneeded > 1 && rings.isEmpty()) {
                reader = null;
                publish();
                rings.close(false);
            }
        }
    }

    @Override
    public void onBlindSpot() {
        blindOn = link().index();
        publish();
    }

    /** The filters may be anything now, so the channel could be deaf or let in what it should not. */
    @Override
    public void onFailure(Throwable cause) {
        if (state != Lifecycle.State.CLOSED) {
            failure = cause;
            channel.pipeline().fireExceptionCaught(cause);
            channel.unsafe().close(channel.unsafe().voidPromise());
        }
    }
}
