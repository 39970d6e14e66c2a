package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.packetmmap.internal.io.InterfaceWatcher;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.sys.LinkInfo;
import java.io.IOException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Surveys a UDP channel's host on another thread, whenever links or addresses change. For the event loop's thread. */
final class UdpSurveyor {
    final HostWatcher news;

    private final Channel channel;
    private final String name;
    private final Divider divider;

    /** Gets null if the survey has failed. */
    private final Consumer<@Nullable HostSurvey> listener;

    private LinkInfo link;
    private @Nullable HostRules rules;

    /** Null while the channel is on no loop. */
    private @Nullable InterfaceWatcher interfaces;

    private boolean busy;
    private boolean again;

    UdpSurveyor(
            Channel channel,
            String name,
            HostWatcher news,
            HostSurvey first,
            Divider divider,
            Consumer<@Nullable HostSurvey> listener) {
        this.channel = channel;
        this.name = name;
        this.news = news;
        this.divider = divider;
        this.listener = listener;
        link = first.link();
        rules = first.rules();
        news.onNews(this::survey);
    }

    static HostSurvey take(String name, LinkInfo link, @Nullable HostRules unchanged, Divider divider)
            throws IOException {
        HostSurvey survey = HostSurvey.take(name, link, unchanged);
        divider.prepareFor(survey.link());
        return survey;
    }

    /** The watcher's first report starts a survey. */
    void resume() throws IOException {
        if (interfaces == null) {
            interfaces = InterfaceWatcher.start(channel.eventLoop(), (before, after) -> survey());
        }
    }

    void pause() {
        if (interfaces != null) {
            interfaces.close();
            interfaces = null;
        }
    }

    boolean isBusy() {
        return busy;
    }

    void survey() {
        again = busy;
        if (busy || interfaces == null) {
            return;
        }
        busy = true;
        HostRules unchanged = news.beginSurvey() ? null : rules;
        LinkInfo last = link;
        var unused = BlockingWork.call(() -> take(name, last, unchanged, divider))
                .whenComplete((survey, failure) -> LoopTasks.execute(channel, () -> finish(survey)));
    }

    private void finish(@Nullable HostSurvey taken) {
        busy = false;
        if (interfaces == null) {
            return;
        }
        HostSurvey survey = taken != null && follow(taken.link()) ? taken : null;
        rules = survey == null ? null : survey.rules();
        news.endSurvey();
        if (again) {
            survey();
        }
        listener.accept(survey);
    }

    private boolean follow(LinkInfo found) {
        try {
            if (found.index() != link.index()) {
                news.follow(found);
            }
            link = found;
            return true;
        } catch (IOException outOfMemory) {
            return false;
        }
    }
}
