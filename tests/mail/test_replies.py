"""What real servers say, and whom each reply blames.

Postfix 3.7 and Exim 4.96: the texts in Debian's packages. Gmail: "Gmail SMTP errors and codes". Microsoft 365:
its pages on non-delivery reports and SMTP submission. Amazon SES: "SMTP response codes returned by Amazon SES".
SendGrid: "SMTP Errors and Troubleshooting". Mailgun: replies that its users have reported. The made-up ones stand
for wordings that we do not know. Postmark accepts every mail, and for Brevo we found no documented reply.
"""

import pytest

from activation_escalation.mail.replies import ReplyKind, classify

REPLIES = """
STOP     RCPT Postfix   454 4.7.1 <ann@example.org>: Relay access denied
STOP     RCPT Postfix   554 5.7.1 <ann@example.org>: Relay access denied
STOP     RCPT Postfix   553 5.7.1 <us@example.org>: Sender address rejected: not logged in
STOP     RCPT Postfix   550 5.1.0 <us@example.org>: Sender address rejected: User unknown in local recipient table
STOP     RCPT Postfix   450 4.1.8 <us@example.org>: Sender address rejected: Domain not found
STOP     RCPT Postfix   554 5.7.1 <worker[192.0.2.1]>: Client host rejected: Access denied
STOP     RCPT Postfix   504 5.5.2 <worker>: Helo command rejected: need fully-qualified hostname
TOO_FAST RCPT Postfix   450 4.7.1 Error: too many recipients from 192.0.2.1
STOP     RCPT Postfix   451 4.3.5 Server configuration problem
TOO_FAST MAIL Postfix   450 4.7.1 Error: too much mail from 192.0.2.1
STOP     MAIL Postfix   530 5.7.0 Must issue a STARTTLS command first
DEAD     RCPT Postfix   550 5.1.1 <sender@x.org>: Recipient address rejected: User unknown in local recipient table
DEAD     RCPT Postfix   550 5.1.1 <ann@example.org>: Recipient address rejected: User unknown in relay recipient table
DEAD     RCPT Postfix   556 5.1.10 <a@example.org>: Recipient address rejected: Domain x does not accept mail (nullMX)
UNCLEAR  RCPT Postfix   554 5.7.1 <ann@example.org>: Recipient address rejected: Access denied
DEFERRED RCPT Postfix   450 4.1.2 <ann@example.org>: Recipient address rejected: Domain not found
DEFERRED RCPT Postfix   450 4.1.1 <ann@example.org>: Recipient address rejected: unverified address: in progress
DEFERRED RCPT Postfix   554 5.2.2 <a@example.org>: Recipient address rejected: Quota exceeded (mailbox for user is full)
UNCLEAR  RCPT Postfix   451 4.3.0 <ann@example.org>: Temporary lookup failure
UNCLEAR  DATA Postfix   451 4.3.0 Error: queue file write error
REFUSED  DATA Postfix   552 5.3.4 Error: message file too big
STOP     RCPT Exim      550 relay not permitted
STOP     RCPT Exim      550 Sender verify failed
STOP     RCPT Exim      451 Could not complete sender verify callout
STOP     RCPT Exim      550 [SPF] 192.0.2.1 is not allowed to send mail from example.org
DEAD     RCPT Exim      550 Unrouteable address
DEFERRED RCPT Exim      552 5.2.2 Quota exceeded
DEFERRED RCPT Exim      452 4.2.2 <ann@example.org> Recipient quota exceeded
UNCLEAR  RCPT Exim      451 Temporary local problem - please try later
UNCLEAR  RCPT Exim      550 Administrative prohibition
UNCLEAR  DATA Exim      451 Error while writing spool file
REFUSED  DATA Exim      552 Message size exceeds maximum permitted
STOP     DATA Gmail     550 5.4.5 Daily user sending limit exceeded.
STOP     RCPT Gmail     450 4.2.1 Peak SMTP relay limit exceeded for customer.
STOP     RCPT Gmail     421 4.7.0 TLS required for RCPT domain, closing connection.
TOO_FAST DATA Gmail     421 4.7.0 Our system has detected an unusual rate of unsolicited mail originating from your IP
UNCLEAR  RCPT Gmail     450 4.2.1 The user you are trying to contact is receiving mail too quickly.
DEFERRED RCPT Gmail     452 4.2.2 The email account that you tried to reach is over quota.
UNCLEAR  DATA Gmail     451 4.3.0 Mail server temporarily rejected message.
REFUSED  DATA Gmail     550 5.7.1 This message violates example.com email policy. - gcdp
STOP     MAIL Microsoft 530 5.7.57 SMTP; Client was not authenticated to send anonymous mail during MAIL FROM
STOP     DATA Microsoft 554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException
STOP     RCPT Microsoft 550 5.7.1 Unable to relay
STOP     RCPT Microsoft 550 5.1.0 Sender denied
STOP     DATA Microsoft 554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException
STOP     DATA Microsoft 554 5.2.252 Mailbox is not allowed to do that
UNCLEAR  RCPT Microsoft 451 4.7.500 Server busy. Please try again later
STOP     RCPT Microsoft 452 4.5.3 Too many recipients
DEAD     RCPT Microsoft 550 5.1.1 Bad destination mailbox address
UNCLEAR  DATA Microsoft 432 4.3.2 STOREDRV.Deliver; recipient thread limit exceeded
UNCLEAR  RCPT Microsoft 550 5.4.1 Recipient address rejected: Access denied
DEFERRED RCPT Microsoft 550 Requested action not taken: mailbox unavailable
STOP     DATA SES       454 Throttling failure: Daily message quota exceeded
TOO_FAST DATA SES       454 Throttling failure: Maximum sending rate exceeded
STOP     MAIL SES       530 Authentication required
STOP     DATA SES       554 Access denied: User arn is not authorized to perform ses:SendRawEmail on resource arn
STOP     DATA SES       554 Message rejected: Email address is not verified. The following identities failed the check
UNCLEAR  DATA SES       451 Temporary service failure
REFUSED  DATA SES       552 Message is too long.
STOP     DATA Mailgun   421 Domain example.org is not allowed to send: recipient limit (26) exceeded
STOP     RCPT Mailgun   421 Domain example.org is not allowed to send: recipient limit exceeded, try again after Sun
STOP     DATA Mailgun   421 Domain example.org is not allowed to send: Please activate your Mailgun account.
STOP     RCPT SendGrid  451 Authentication failed: Maximum credits exceeded
STOP     RCPT SendGrid  452 Too many recipients received this hour (throttled)
TOO_FAST RCPT SendGrid  450 too frequent connects from 192.0.2.1, please try again later.
TOO_FAST DATA Microsoft 432 4.3.2 Concurrent connections limit exceeded
UNCLEAR  RCPT Gmail     450 4.2.1 The user you are trying to contact is receiving mail at a rate that prevents
UNCLEAR  RCPT made-up   450 No more recipients for you today
UNCLEAR  RCPT made-up   450 4.2.1 Your allowance of mailboxes is used up
UNCLEAR  RCPT made-up   451 4.7.1 Recipient address rejected: user unknown, or so it seems
UNCLEAR  RCPT made-up   554 5.7.1 Recipient address rejected: only 100 a week
STOP     RCPT made-up   550 5.7.1 Account disabled: too many messages today
STOP     RCPT made-up   452 4.2.2 Daily quota exceeded for this account
UNCLEAR  RCPT made-up   550 5.7.1 User disabled
TOO_FAST DATA made-up   451 4.7.1 Too many messages, try again later
DEFERRED RCPT made-up   450 4.1.1 Unverified address: the host said: 450 4.7.1 Rate limited
STOP     RCPT made-up   452 4.2.2 Sending limit reached
REFUSED  DATA made-up   550 5.2.0 Your plan has run out of recipients
REFUSED  DATA made-up   552 5.3.4 Message size exceeds fixed limit
"""


@pytest.mark.parametrize("row", REPLIES.strip().splitlines())
def test_a_reply_is_judged_by_whom_it_blames(row):
    kind, stage, _server, code, words = row.split(maxsplit=4)
    reply = classify(stage, int(code), words.encode())
    assert reply.kind is ReplyKind[kind]
    assert "@" not in str(reply)
